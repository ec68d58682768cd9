#include "server/http/json/read_json.h"

#include <algorithm>
#include <map>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cpp/json.h"
#include "core/base/quote.h"
#include "core/payload/filter.h"
#include "server/engine/validate.h"
#include "server/grpc/rpcs.h"
#include "server/http/errors.h"
#include "server/http/json/value_reader.h"

namespace svgdb::http {
namespace {

// A filter within the API's limits has fewer commas and brackets than this, unless its strings are
// full of them.
constexpr size_t kMaxFilterMarks = 1 << 20;
// The parser makes a value of each part of a filter, and then copies it into the filter.
constexpr size_t kCopiesOfFilter = 3;

absl::Status Named(const std::string& name, const absl::Status& status) {
  return absl::IsInvalidArgument(status) ? At("." + name, status) : status;
}

std::string ListNames(const Members& members, const google::protobuf::OneofDescriptor* only_of) {
  std::vector<std::string> names;
  for (const Member& member : members) {
    if (only_of == nullptr || member.field->real_containing_oneof() == only_of)
      names.push_back(member.name);
  }
  return names.empty() ? "none" : absl::StrJoin(names, ", ");
}

// An object must have one member of a oneof. None has two oneofs.
absl::Status CheckOneOf(const Members& members, std::span<const Member* const> given) {
  const auto oneof_of = [](const Member& member) { return member.field->real_containing_oneof(); };
  const auto any = std::ranges::find_if(members, oneof_of);
  if (any == members.end()) return absl::OkStatus();
  std::vector<std::string> chosen;
  for (const Member* member : given) {
    if (oneof_of(*member) != nullptr) chosen.push_back(member->name);
  }
  if (chosen.size() == 1) return absl::OkStatus();
  return absl::InvalidArgumentError(
      (chosen.empty() ? "" : " has " + absl::StrJoin(chosen, " and ") + " but") +
      " must have exactly one of " + ListNames(members, oneof_of(*any)));
}

class MessageReader {
 public:
  explicit MessageReader(absl::FunctionRef<absl::Status(size_t)> claim) : claim_(claim) {}

  absl::Status ReadObject(simdjson::ondemand::object object, const Members& members,
                          WireWriter& out) {
    if (++depth_ > kMaxNesting) return NestedTooDeep();
    // The messages whose keys stand among those of this object, by their fields' numbers.
    std::map<int, WireWriter> merged;
    absl::InlinedVector<const Member*, 16> seen;
    absl::InlinedVector<const Member*, 16> given;
    for (auto entry : object) {
      const std::string_view key = entry.unescaped_key();
      const auto member = std::ranges::find(members, key, &Member::name);
      if (member == members.end()) {
        return absl::InvalidArgumentError(absl::StrFormat(
            " has the unknown key %s; its keys are %s", Quote(key), ListNames(members, nullptr)));
      }
      if (std::ranges::count(seen, &*member) > 0)
        return absl::InvalidArgumentError(" repeats the key " + Quote(key));
      seen.push_back(&*member);
      JsonValue value = entry.value();
      if (value.type() == JsonType::null && value.is_null()) continue;
      given.push_back(&*member);
      WireWriter& own = member->within != nullptr ? merged[member->within->number()] : out;
      SVGDB_RETURN_IF_ERROR(Named(member->name, ReadMember(value, *member, own)));
    }
    for (const Member& member : members) {
      if (member.is_on_by_default && std::ranges::count(given, &member) == 0)
        merged[member.within->number()].AddVarint(member.field->number(), 1);
    }
    for (auto& [number, inner] : merged) out.AddBytes(number, inner.bytes());
    --depth_;
    return CheckOneOf(members, given);
  }

 private:
  absl::Status ReadMember(JsonValue value, const Member& member, WireWriter& out) {
    if (member.names == nullptr || value.type() == JsonType::boolean)
      return ReadField(value, *member.field, out);
    if (value.type() == JsonType::array) return ReadField(value, *member.names, out);
    return WrongKind(value, "true, false or a list of names");
  }

  absl::Status ReadField(JsonValue value, const FieldDescriptor& field, WireWriter& out) {
    if (field.is_map()) {
      const Descriptor& type = *field.message_type()->map_value()->message_type();
      return ReadMap(value, field.number(), out,
                     [&](JsonValue each) { return ReadMessage(each, type, out); });
    }
    if (!field.is_repeated()) return ReadOne(value, field, out);
    return ForEachElement(value, out, [&](JsonValue each) { return ReadOne(each, field, out); });
  }

  absl::Status ReadOne(JsonValue value, const FieldDescriptor& field, WireWriter& out) {
    const int number = field.number();
    const auto add = [&]<typename T>(const absl::StatusOr<T>& read, const auto& write) {
      if (read.ok()) write(*read);
      return read.status();
    };
    const auto add_varint = [&](uint64_t read) { out.AddVarint(number, read); };
    const auto add_bytes = [&](std::string_view read) { out.AddBytes(number, read); };
    switch (field.type()) {
      case FieldDescriptor::TYPE_MESSAGE:
        return out.AddNested(number,
                             [&] { return ReadMessage(value, *field.message_type(), out); });
      case FieldDescriptor::TYPE_STRING:
        return add(ReadString(value), add_bytes);
      case FieldDescriptor::TYPE_BYTES:
        return add(ReadBase64(value), add_bytes);
      case FieldDescriptor::TYPE_BOOL:
        if (value.type() != JsonType::boolean) return WrongKind(value, "true or false");
        add_varint(value.get_bool().value() ? 1 : 0);
        return absl::OkStatus();
      case FieldDescriptor::TYPE_ENUM:
        return add(ReadEnum(value, *field.enum_type()), add_varint);
      case FieldDescriptor::TYPE_UINT32:
        return add(ReadUnsigned(value, UINT32_MAX), add_varint);
      case FieldDescriptor::TYPE_UINT64:
        return add(ReadUnsigned(value, UINT64_MAX), add_varint);
      case FieldDescriptor::TYPE_FIXED32:
        return add(ReadUnsigned(value, UINT32_MAX),
                   [&](uint32_t read) { out.AddFixed(number, read); });
      case FieldDescriptor::TYPE_FLOAT:
        return add(ReadNumber(value), [&](float read) { out.AddFixed(number, read); });
      case FieldDescriptor::TYPE_DOUBLE:
        return add(ReadNumber(value), [&](double read) { out.AddFixed(number, read); });
      default:
        return absl::InternalError(field.full_name() + " has no JSON form");
    }
  }

  static absl::StatusOr<uint64_t> ReadEnum(JsonValue value, const EnumDescriptor& type) {
    SVGDB_ASSIGN_OR_RETURN(const std::string_view name, ReadString(value));
    for (int i = 1; i < type.value_count(); ++i) {
      if (NameOf(*type.value(i)) == name) return type.value(i)->number();
    }
    return absl::InvalidArgumentError(absl::StrFormat(" is %s but must be one of %s", Quote(name),
                                                      absl::StrJoin(NamesOf(type), ", ")));
  }

  absl::Status ReadMessage(JsonValue value, const Descriptor& type, WireWriter& out) {
    switch (FormOf(type)) {
      case Form::kId:
        return ReadId(value, out);
      case Form::kVector:
        return ReadVector(value, out);
      case Form::kMatrix:
        return ReadMatrix(value, out);
      case Form::kAnyVector:
        if (value.type() == JsonType::null && value.is_null()) return absl::OkStatus();
        if (value.type() != JsonType::object) return ReadVectorOrMatrix(value, out);
        return ReadOne(value, *type.FindFieldByNumber(v1::VectorValue::kSparseFieldNumber), out);
      case Form::kPayload:
        return ReadPayload(value, out);
      case Form::kFilter:
        return ReadFilter(value, out);
      case Form::kList:
        return ReadField(value, *type.field(0), out);
      case Form::kValue:  // In a request, values occur only within payloads and filters.
      case Form::kObject:
        break;
    }
    if (value.type() == JsonType::object)
      return ReadObject(value.get_object(), MembersOf(type), out);
    if (!HasShorthand(type)) return WrongKind(value, "an object");
    if (value.type() != JsonType::string) return WrongKind(value, "a string or an object");
    return ReadOne(value, *type.field(0), out);
  }

  // The C++ client's parser does the work, so that the two cannot differ.
  absl::Status ReadFilter(JsonValue value, WireWriter& out) {
    if (value.type() != JsonType::object) return WrongKind(value, R"(an object, such as {"a": 1})");
    const std::string_view json = value.get_object().value().raw_json();
    const size_t marks =
        std::ranges::count_if(json, [](char c) { return c == ',' || c == '[' || c == '{'; });
    if (marks > kMaxFilterMarks)
      return absl::InvalidArgumentError(" is too large; a filter has at most 65,536 values");
    SVGDB_RETURN_IF_ERROR(claim_(kCopiesOfFilter * marks));
    SVGDB_ASSIGN_OR_RETURN(const v1::Filter filter, At(": ", client::FilterFromJson(json)));
    filter.AppendToString(&out.bytes());
    return absl::OkStatus();
  }

  absl::FunctionRef<absl::Status(size_t)> claim_;
  size_t depth_ = 0;
};

// simdjson's own words would mislead for the two mistakes that programs most often make.
std::string CauseOf(const simdjson::simdjson_error& error, const char* place) {
  const std::string_view rest = place != nullptr ? place : "";
  if (rest.starts_with("NaN") || rest.starts_with("Infinity")) return "a number must be finite";
  if (error.error() == simdjson::STRING_ERROR)
    return "the string before that has a bad escape, or half of a surrogate pair";
  return error.what();
}

absl::Status NotJson(std::string_view json, const char* place, const std::string& cause) {
  std::string message = "the body is not valid JSON";
  if (place != nullptr) {
    const size_t offset = std::min<size_t>(place - json.data(), json.size());
    message += absl::StrFormat(" near byte %d, at %s", offset, Quote(json.substr(offset)));
  }
  return absl::InvalidArgumentError(message + ": " + cause);
}

}  // namespace

absl::StatusOr<std::string> ReadJson(std::string json, const Members& members,
                                     absl::FunctionRef<absl::Status(size_t parts)> claim) {
  if (json.starts_with("\xEF\xBB\xBF")) json.erase(0, 3);  // Some editors write a byte order mark.
  if (json.empty())
    return absl::InvalidArgumentError("the body is empty but must be a JSON object");
  const size_t size = json.size();
  static_assert(kJsonPadding >= simdjson::SIMDJSON_PADDING);
  json.resize(size + kJsonPadding);
  const std::string_view text(json.data(), size);
  simdjson::ondemand::parser parser;
  simdjson::ondemand::document document;
  if (const auto error = parser.iterate(text, json.size()).get(document))
    return NotJson(text, nullptr, simdjson::error_message(error));
  const auto place = [&] {
    const char* location = nullptr;
    return document.current_location().get(location) == simdjson::SUCCESS ? location : nullptr;
  };

  WireWriter out;
  absl::Status status;
  try {
    if (document.type() != JsonType::object)
      return absl::InvalidArgumentError("the body must be a JSON object");
    status = MessageReader(claim).ReadObject(document.get_object(), members, out);
  } catch (const simdjson::simdjson_error& error) {
    return NotJson(text, place(), CauseOf(error, place()));
  }
  if (absl::IsInvalidArgument(status)) {
    if (status.message().front() != '.') return At("the body", status);
    return absl::InvalidArgumentError(status.message().substr(1));
  }
  SVGDB_RETURN_IF_ERROR(status);
  if (place() != nullptr) return NotJson(text, place(), "more follows the object");
  if (out.bytes().size() > kMaxRequestBytes) return RequestTooLarge();
  return std::move(out.bytes());
}

}  // namespace svgdb::http
