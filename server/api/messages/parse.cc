#include "server/api/messages/parse.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format.h>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::internal::WireFormat;
using google::protobuf::internal::WireFormatLite;
using google::protobuf::io::CodedInputStream;

// Returns false if the message is malformed, or `parts` passes the limit.
bool CountParts(CodedInputStream& input, const Descriptor& type, size_t& parts) {
  while (input.BytesUntilLimit() > 0) {
    const uint32_t tag = input.ReadTag();
    const auto wire_type = WireFormatLite::GetTagWireType(tag);
    const FieldDescriptor* field = type.FindFieldByNumber(WireFormatLite::GetTagFieldNumber(tag));
    // proto3 has no groups.
    if (wire_type == WireFormatLite::WIRETYPE_START_GROUP) return false;
    const bool delimited = wire_type == WireFormatLite::WIRETYPE_LENGTH_DELIMITED;
    if (delimited || field == nullptr ||
        wire_type != WireFormat::WireTypeForFieldType(field->type())) {
      if (++parts > kMaxRequestParts) return false;
    }
    if (!delimited || field == nullptr || field->message_type() == nullptr) {
      if (!WireFormatLite::SkipField(&input, tag)) return false;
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
  CodedInputStream input(reinterpret_cast<const uint8_t*>(bytes.data()), size);
  input.PushLimit(size);
  size_t parts = 0;
  if (CountParts(input, *request.GetDescriptor(), parts)) {
    SVGDB_RETURN_IF_ERROR(claim(parts));
    if (request.ParseFromArray(bytes.data(), size)) return absl::OkStatus();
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
