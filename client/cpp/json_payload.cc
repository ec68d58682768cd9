#include <charconv>
#include <cmath>
#include <iterator>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/cpp/json.h"
#include "client/cpp/json_value.h"

namespace svgdb::client {
namespace {

// The shortest text that reads back as this double, and not as an integer.
std::string DoubleToJson(double value) {
  if (!std::isfinite(value)) return "null";  // JSON has no NaN or infinity; the server stores none.
  char buffer[32];
  std::string text(buffer, std::to_chars(buffer, std::end(buffer), value).ptr);
  if (text.find_first_of(".e") == std::string::npos) text += ".0";
  return text;
}

std::string ListToJson(const v1::ValueList& list) {
  std::string json = "[";
  const char* separator = "";
  for (const v1::Value& element : list.values()) {
    absl::StrAppend(&json, std::exchange(separator, ", "), ValueToJson(element));
  }
  return json + "]";
}

}  // namespace

absl::StatusOr<v1::Payload> PayloadFromJson(std::string_view json) {
  return internal::ParseJsonObject(json, "the payload", internal::kMaxNesting);
}

std::string PayloadToJson(const v1::Payload& payload) {
  std::string json = "{";
  const char* separator = "";
  for (const internal::Field* field : internal::SortedFields(payload)) {
    absl::StrAppend(&json, std::exchange(separator, ", "), JsonString(field->first), ": ",
                    ValueToJson(field->second));
  }
  return json + "}";
}

std::string ValueToJson(const v1::Value& value) {
  switch (value.kind_case()) {
    case v1::Value::kBoolValue:
      return value.bool_value() ? "true" : "false";
    case v1::Value::kIntValue:
      return absl::StrCat(value.int_value());
    case v1::Value::kDoubleValue:
      return DoubleToJson(value.double_value());
    case v1::Value::kStringValue:
      return JsonString(value.string_value());
    case v1::Value::kListValue:
      return ListToJson(value.list_value());
    case v1::Value::kObjectValue:
      return PayloadToJson(value.object_value());
    case v1::Value::kNullValue:
    case v1::Value::KIND_NOT_SET:
      break;
  }
  return "null";
}

}  // namespace svgdb::client
