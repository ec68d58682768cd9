#include "client/formats/json/extended_json.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "client/base/text.h"
#include "client/formats/binary/element_type.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/json/json_text.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

// A payload cannot nest more deeply than this.
constexpr int kMaxExtendedNesting = 32;

// A vector is binary data of subtype 9: a byte for its type, one for padding, and its elements.
std::optional<std::string> ListOfBinary(const std::string& binary) {
  const Members parts = SplitJsonObject(binary).value_or(Members());
  const std::string* base64 = FindMember(parts, "base64");
  const std::string* subtype = FindMember(parts, "subType");
  std::string bytes;
  if (base64 == nullptr || subtype == nullptr || *subtype != "\"09\"" ||
      !absl::Base64Unescape(TextOfJson(*base64).value_or(""), &bytes) || bytes.size() < 2) {
    return std::nullopt;
  }
  constexpr char kFloat32 = 0x27;
  constexpr char kInt8 = 0x03;
  const ElementType type = bytes[0] == kFloat32 ? ElementType{ElementType::kFloat, 4}
                                                : ElementType{ElementType::kSigned, 1};
  if ((bytes[0] != kFloat32 && bytes[0] != kInt8) || (bytes.size() - 2) % type.bytes != 0) {
    return std::nullopt;
  }
  std::vector<float> values((bytes.size() - 2) / type.bytes);
  type.Decode(bytes.data() + 2, values);
  return FormatNumberList(values);
}

// Returns the plain value of a wrapper. Any wrappers inside `wrapper.json` are already replaced.
std::optional<std::string> ContentOf(const Field& wrapper) {
  const auto& [key, json] = wrapper;
  if (key == "$binary") return ListOfBinary(json);
  if (int64_t milliseconds = 0; key == "$date" && absl::SimpleAtoi(json, &milliseconds)) {
    return JsonString(absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", absl::FromUnixMillis(milliseconds),
                                       absl::UTCTimeZone()));
  }
  std::optional<std::string> text = TextOfJson(json);
  if (!text) return std::nullopt;
  if (key == "$oid" || key == "$date" || key == "$uuid") return json;
  if (key != "$numberInt" && key != "$numberLong" && key != "$numberDouble" &&
      key != "$numberDecimal") {
    return std::nullopt;
  }
  if (text == "NaN" || text == "Infinity" || text == "-Infinity") return text;
  std::ranges::replace(*text, 'E', 'e');
  return FitsPayload(*text) && IsJson(*text) ? std::string(Trim(*text)) : json;
}

bool UnwrapAtDepth(std::string& json, int depth) {
  const bool is_object = json.starts_with('{');
  if (depth > kMaxExtendedNesting || json.starts_with('"') || json.find("\"$") == kNotFound) {
    return false;
  }
  Members members = (is_object ? SplitJsonObject(json) : SplitJsonArray(json)).value_or(Members());
  bool changed = false;
  for (Field& member : members) changed |= UnwrapAtDepth(member.json, depth + 1);
  if (is_object && members.size() == 1) {
    if (std::optional<std::string> content = ContentOf(members[0])) {
      json = *std::move(content);
      return true;
    }
  }
  if (!changed) return false;
  json.resize(1);
  for (const Field& member : members) {
    absl::StrAppend(&json, json.size() > 1 ? "," : "",
                    is_object ? JsonString(member.name) + ":" : "", member.json);
  }
  json += is_object ? '}' : ']';
  return true;
}

}  // namespace

bool UnwrapExtendedJson(std::string& json) { return UnwrapAtDepth(json, 0); }

}  // namespace svgdb::client
