#include "server/grpc/byte_service.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/support/method_handler.h>

#include <utility>

namespace svgdb {
namespace {

using Traits = grpc::SerializationTraits<google::protobuf::Message>;

constexpr size_t kMaxSmallRequestBytes = 4096;

}  // namespace

void ByteService::Serve(const std::string& path, Handler handler) {
  const auto serve = [handler = std::move(handler)](
                         ByteService* /*self*/, grpc::ServerContext* context, ByteStream* stream) {
    const absl::Status status = handler(*context, *stream);
    return grpc::Status(static_cast<grpc::StatusCode>(status.code()),
                        std::string(status.message()));
  };
  AddMethod(new grpc::internal::RpcServiceMethod(
      paths_.emplace_back(path).c_str(), grpc::internal::RpcMethod::BIDI_STREAMING,
      new grpc::internal::BidiStreamingHandler<ByteService, grpc::ByteBuffer, grpc::ByteBuffer>(
          serve, this)));
}

absl::StatusOr<bool> ReadSmallRequest(ByteStream& stream, google::protobuf::Message& request) {
  grpc::ByteBuffer buffer;
  if (!stream.Read(&buffer)) return false;
  if (buffer.Length() <= kMaxSmallRequestBytes && Traits::Deserialize(&buffer, &request).ok())
    return true;
  return absl::InvalidArgumentError("the request must be a " + request.GetTypeName() +
                                    " of at most 4096 bytes");
}

absl::Status WriteReply(ByteStream& stream, const google::protobuf::Message& reply, bool last) {
  grpc::ByteBuffer buffer;
  bool owned = false;
  if (!Traits::Serialize(reply, &buffer, &owned).ok())
    return absl::InternalError("cannot write the reply");
  grpc::WriteOptions options;
  if (last) options.set_last_message();
  return stream.Write(buffer, options) ? absl::OkStatus()
                                       : absl::CancelledError("the client has gone");
}

}  // namespace svgdb
