#include "server/http/json/value_reader.h"

#include <optional>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/payload/filter.h"
#include "server/engine/validate.h"
#include "server/grpc/rpcs.h"
#include "server/http/errors.h"
#include "server/http/json/numbers.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::http {
namespace {

// The fields of the message that stands for an entry of a map.
constexpr int kEntryKey = 1;
constexpr int kEntryValue = 2;
// No object with more distinct keys fits a payload.
constexpr size_t kMaxKeys = 1 << 18;
// Keys below this depth of a payload are not named in errors, which would grow too long.
constexpr size_t kMaxNamedDepth = 4;

std::string_view TokenOf(JsonValue value) {
  const std::string_view token = value.raw_json_token();
  return token.substr(0, token.find_first_not_of("0123456789+-.eE"));
}

std::string KindOf(JsonValue value) {
  switch (value.type().value()) {
    case JsonType::array:
      return "a list";
    case JsonType::object:
      return "an object";
    case JsonType::string:
      return "a string";
    case JsonType::boolean:
      return "a boolean";
    case JsonType::null:
      return "null";
    case JsonType::number:
      break;
  }
  const std::string_view token = TokenOf(value);
  if (token == "-") return "no number";  // It is most likely -Infinity.
  return token.size() <= 40 ? std::string(token) : "a very long number";
}

// A value is missing only where the text has ended too early.
std::string_view RawTokenOf(JsonValue value) {
  const std::string_view token = value.raw_json_token();
  if (token.empty()) throw simdjson::simdjson_error(simdjson::INCOMPLETE_ARRAY_OR_OBJECT);
  return token;
}

// Appends float32 values, from a list of numbers or from base64.
absl::Status AppendFloats(JsonValue value, WireWriter& out) {
  if (value.type() == JsonType::string) {
    SVGDB_ASSIGN_OR_RETURN(const std::string bytes, ReadBase64(value));
    out.bytes() += bytes;
    if (bytes.size() % sizeof(float) == 0) return absl::OkStatus();
    return absl::InvalidArgumentError(
        " is a string, but not one of little-endian float32 in base64; send a list of numbers");
  }
  if (value.type() != JsonType::array) return WrongKind(value, "a list of numbers");
  // This is the hottest loop, so it does without ForEachElement().
  size_t count = 0;
  for (JsonValue element : value.get_array()) {
    float number = 0;
    if (!ParseCoordinate(RawTokenOf(element), number))
      return At("", count, WrongKind(element, "a finite number"));
    AppendLittleEndian(out.bytes(), number);
    ++count;
  }
  return absl::OkStatus();
}

absl::Status ReadPayloadNumber(JsonValue value, WireWriter& out) {
  if (TokenOf(value).find_first_of(".eE") != std::string_view::npos) {
    SVGDB_ASSIGN_OR_RETURN(const double number, ReadNumber(value));
    out.AddFixed(v1::Value::kDoubleValueFieldNumber, number);
    return absl::OkStatus();
  }
  int64_t integer = 0;
  if (!ParseNumber(RawTokenOf(value), integer)) {
    return WrongKind(value,
                     "an int64; write it as a string, or add \".0\" to round it to a double");
  }
  out.AddVarint(v1::Value::kIntValueFieldNumber, integer);
  return absl::OkStatus();
}

absl::Status ReadPayloadValue(JsonValue value, WireWriter& out, size_t depth) {
  using v1::Value;
  switch (value.type().value()) {
    case JsonType::number:
      return ReadPayloadNumber(value, out);
    case JsonType::object:
      return out.AddNested(Value::kObjectValueFieldNumber,
                           [&] { return ReadPayload(value, out, depth); });
    case JsonType::array:
      if (depth == kMaxNesting) return NestedTooDeep();
      return out.AddNested(Value::kListValueFieldNumber, [&] {
        return ForEachElement(value, out, [&](JsonValue element) {
          return out.AddNested(v1::ValueList::kValuesFieldNumber,
                               [&] { return ReadPayloadValue(element, out, depth + 1); });
        });
      });
    case JsonType::string:
      out.AddBytes(Value::kStringValueFieldNumber, value.get_string());
      break;
    case JsonType::boolean:
      out.AddVarint(Value::kBoolValueFieldNumber, value.get_bool().value() ? 1 : 0);
      break;
    case JsonType::null:
      if (!value.is_null()) return WrongKind(value, "spelled null");
      out.AddVarint(Value::kNullValueFieldNumber, 0);
  }
  return absl::OkStatus();
}

absl::Status ReadEntries(JsonValue object, int number, WireWriter& out, bool names_keys,
                         absl::FunctionRef<absl::Status(JsonValue)> read) {
  if (object.type() != JsonType::object) return WrongKind(object, "an object");
  absl::flat_hash_set<std::string_view> keys;
  for (auto entry : object.get_object()) {
    const std::string_view key = entry.unescaped_key();
    if (!keys.insert(key).second)
      return absl::InvalidArgumentError(" repeats the key " + Quote(key));
    if (keys.size() > kMaxKeys) return absl::InvalidArgumentError(" has too many keys for 1 MiB");
    const absl::Status status = out.AddNested(number, [&] {
      out.AddBytes(kEntryKey, key);
      return out.AddNested(kEntryValue, [&] { return read(entry.value()); });
    });
    if (absl::IsInvalidArgument(status))
      return At(names_keys ? "[" + Quote(key) + "]" : "", status);
    if (!status.ok() || out.bytes().size() > kMaxRequestBytes) return RequestTooLarge();
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status WrongKind(JsonValue value, std::string_view wanted) {
  return absl::InvalidArgumentError(" is " + KindOf(value) + " but must be " + std::string(wanted));
}

absl::StatusOr<uint64_t> ReadUnsigned(JsonValue value, uint64_t largest) {
  uint64_t number = 0;
  if (ParseNumber(RawTokenOf(value), number) && number <= largest) return number;
  return WrongKind(value, absl::StrFormat("an integer from 0 to %d", largest));
}

absl::StatusOr<double> ReadNumber(JsonValue value) {
  double number = 0;
  if (ParseNumber(RawTokenOf(value), number)) return number;
  return WrongKind(value, "a finite number");
}

absl::StatusOr<std::string_view> ReadString(JsonValue value) {
  if (value.type() != JsonType::string) return WrongKind(value, "a string");
  return value.get_string().value();
}

absl::StatusOr<std::string> ReadBase64(JsonValue value) {
  SVGDB_ASSIGN_OR_RETURN(const std::string_view text, ReadString(value));
  const absl::string_view encoded(text.data(), text.size());
  std::string bytes;
  if (absl::Base64Unescape(encoded, &bytes) || absl::WebSafeBase64Unescape(encoded, &bytes))
    return bytes;
  return absl::InvalidArgumentError(" is the string " + Quote(text) + ", which is not base64");
}

absl::Status ForEachElement(JsonValue list, WireWriter& out,
                            absl::FunctionRef<absl::Status(JsonValue)> read) {
  if (list.type() != JsonType::array) return WrongKind(list, "a list");
  size_t index = 0;
  for (const JsonValue element : list.get_array()) {
    const absl::Status status = read(element);
    if (!status.ok()) return absl::IsInvalidArgument(status) ? At("", index, status) : status;
    if (out.bytes().size() > kMaxRequestBytes) return RequestTooLarge();
    ++index;
  }
  return absl::OkStatus();
}

absl::Status ReadMap(JsonValue object, int number, WireWriter& out,
                     absl::FunctionRef<absl::Status(JsonValue)> read) {
  return ReadEntries(object, number, out, /*names_keys=*/true, read);
}

absl::Status ReadId(JsonValue value, WireWriter& out) {
  uint64_t number = 0;
  if (value.type() == JsonType::string) {
    out.AddBytes(v1::PointId::kTextFieldNumber, value.get_string());
  } else if (ParseNumber(RawTokenOf(value), number)) {
    out.AddVarint(v1::PointId::kNumberFieldNumber, number);
  } else {
    return WrongKind(value, absl::StrFormat("a string, or an integer from 0 to %d", UINT64_MAX));
  }
  return absl::OkStatus();
}

absl::Status ReadVector(JsonValue value, WireWriter& out) {
  return out.AddNested(v1::Vector::kValuesFieldNumber, [&] { return AppendFloats(value, out); });
}

absl::Status ReadMatrix(JsonValue value, WireWriter& out) {
  std::optional<size_t> columns;
  const auto read_row = [&](JsonValue row) {
    const size_t start = out.bytes().size();
    SVGDB_RETURN_IF_ERROR(AppendFloats(row, out));
    const size_t length = (out.bytes().size() - start) / sizeof(float);
    if (!columns.has_value()) columns = length;
    if (length == *columns) return absl::OkStatus();
    return absl::InvalidArgumentError(
        absl::StrFormat(" has %d values but the first row has %d", length, *columns));
  };
  SVGDB_RETURN_IF_ERROR(out.AddNested(v1::MultiVector::kRowsFieldNumber, [&] {
    return out.AddNested(v1::Vector::kValuesFieldNumber,
                         [&] { return ForEachElement(value, out, read_row); });
  }));
  out.AddVarint(v1::MultiVector::kDimensionFieldNumber, columns.value_or(0));
  return absl::OkStatus();
}

absl::Status ReadVectorOrMatrix(JsonValue value, WireWriter& out) {
  // A list's token takes in the white space after its bracket, so the first element follows it.
  const std::string_view token = value.raw_json_token();
  const char next = *(token.data() + token.size());
  if (token.starts_with('[') && (next == '[' || next == '"'))
    return out.AddNested(v1::VectorValue::kMultiFieldNumber,
                         [&] { return ReadMatrix(value, out); });
  return out.AddNested(v1::VectorValue::kDenseFieldNumber, [&] { return ReadVector(value, out); });
}

absl::Status ReadPayload(JsonValue value, WireWriter& out, size_t depth) {
  if (depth == kMaxNesting) return NestedTooDeep();
  return ReadEntries(value, v1::Payload::kFieldsFieldNumber, out, depth < kMaxNamedDepth,
                     [&](JsonValue inner) { return ReadPayloadValue(inner, out, depth + 1); });
}

}  // namespace svgdb::http
