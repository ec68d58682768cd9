// The base of every gRPC service here.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/impl/codegen/service_type.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include <functional>
#include <list>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb {

using ByteStream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

// Serves each RPC as a stream of bytes, which looks the same to clients. gRPC's generated handlers
// would read and parse a request before anyone could ask who sent it, or whether there is room for
// it. Handlers may block, as each call has a thread.
class ByteService : public grpc::Service {
 protected:
  using Handler = std::function<absl::Status(grpc::ServerContext&, ByteStream&)>;

  // `path` is /PACKAGE.SERVICE/METHOD.
  void Serve(const std::string& path, Handler handler);

 private:
  std::list<std::string> paths_;
};

// For services that need no key. Returns false once the client has sent its last.
absl::StatusOr<bool> ReadSmallRequest(ByteStream& stream, google::protobuf::Message& request);

// The last reply goes out in one packet with the status.
absl::Status WriteReply(ByteStream& stream, const google::protobuf::Message& reply, bool last);

}  // namespace svgdb
