#include "server/api/messages/parse.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "server/api/messages/wire_format.h"

namespace svgdb {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

WireType WireTypeOf(const FieldDescriptor& field) {
  switch (field.type()) {
    case FieldDescriptor::TYPE_DOUBLE:
    case FieldDescriptor::TYPE_FIXED64:
    case FieldDescriptor::TYPE_SFIXED64:
      return kFixed64;
    case FieldDescriptor::TYPE_FLOAT:
    case FieldDescriptor::TYPE_FIXED32:
    case FieldDescriptor::TYPE_SFIXED32:
      return kFixed32;
    case FieldDescriptor::TYPE_STRING:
    case FieldDescriptor::TYPE_BYTES:
    case FieldDescriptor::TYPE_MESSAGE:
      return kDelimited;
    default:
      return kVarint;
  }
}

// Returns false if the message is malformed, or `parts` passes the limit.
bool CountParts(CodedInputStream& input, const Descriptor& type, size_t& parts) {
  while (input.BytesUntilLimit() > 0) {
    const auto [number, wire_type] = ReadWireTag(input);
    if (number == 0) return false;
    const FieldDescriptor* field = type.FindFieldByNumber(number);
    // The parser keeps a field of the wrong wire type as an unknown field.
    const bool is_unknown = field == nullptr || wire_type != WireTypeOf(*field);
    if ((wire_type == kDelimited || is_unknown) && ++parts > kMaxRequestParts) return false;
    if (is_unknown || field->message_type() == nullptr) {
      if (!SkipValue(input, wire_type)) return false;
      continue;
    }
    int size = 0;
    if (!input.ReadVarintSizeAsInt(&size) || size > input.BytesUntilLimit() ||
        !input.IncrementRecursionDepth()) {
      return false;
    }
    const CodedInputStream::Limit outer = input.PushLimit(size);
    if (!CountParts(input, *field->message_type(), parts)) return false;
    input.PopLimit(outer);
    input.DecrementRecursionDepth();
  }
  return true;
}

}  // namespace

absl::Status ParseRequest(std::string_view bytes, google::protobuf::Message& request,
                          absl::FunctionRef<absl::Status(size_t)> claim) {
  const auto size = static_cast<int>(bytes.size());
  google::protobuf::io::ArrayInputStream to_count(bytes.data(), size);
  google::protobuf::io::ArrayInputStream to_parse(bytes.data(), size);
  return ParseRequest(to_count, to_parse, size, request, claim);
}

absl::Status ParseRequest(google::protobuf::io::ZeroCopyInputStream& to_count,
                          google::protobuf::io::ZeroCopyInputStream& to_parse, int size,
                          google::protobuf::Message& request,
                          absl::FunctionRef<absl::Status(size_t)> claim) {
  CodedInputStream input(&to_count);
  input.PushLimit(size);
  size_t parts = 0;
  if (CountParts(input, *request.GetDescriptor(), parts)) {
    SVGDB_RETURN_IF_ERROR(claim(parts));
    if (request.ParseFromBoundedZeroCopyStream(&to_parse, size)) return absl::OkStatus();
  }
  if (parts > kMaxRequestParts) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the request has over %d messages and strings, which is the limit; send less at a time",
        kMaxRequestParts));
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("the request is not a valid %s; its text must be UTF-8, and its values and "
                      "filters nested at most 32 deep",
                      request.GetTypeName()));
}

}  // namespace svgdb
