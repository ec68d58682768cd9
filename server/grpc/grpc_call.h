// One gRPC call on the server, with blocking reads and writes of its messages as bytes.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/support/byte_buffer.h>

#include <atomic>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"

namespace svgdb {

// gRPC's generated handlers would read and parse a request before anyone could ask who sent it, or
// whether there is room for it. So every RPC is served through gRPC's generic service, as a stream
// of bytes in both directions, which looks the same to clients.
//
// IsCancelled() is thread-safe. The other methods are for the thread that serves the call.
class GrpcCall {
 public:
  // Asks gRPC for the next call. `arrivals` then gives this object's address as a tag.
  GrpcCall(grpc::AsyncGenericService& service, grpc::ServerCompletionQueue& arrivals);
  GrpcCall(const GrpcCall&) = delete;
  GrpcCall& operator=(const GrpcCall&) = delete;
  ~GrpcCall();

  // The path /PACKAGE.SERVICE/METHOD.
  const std::string& method() const { return context_.method(); }
  // Returns the empty string if the client sent no such header.
  std::string_view Header(const char* name) const;
  bool IsPastDeadline() const { return context_.deadline() <= std::chrono::system_clock::now(); }
  bool IsCancelled();

  // From now on, the call is cancelled if the client takes longer than this to send a message or to
  // accept one, so that a stalled client gives up its place in the queue.
  void set_stall_timeout(std::chrono::seconds timeout) { stall_timeout_ = timeout; }

  // Returns false once the client has sent its last message, or the call is cancelled.
  // IsCancelled() then tells which.
  bool Read(grpc::ByteBuffer& message);
  // Returns Cancelled if the client has gone. The last message is held back until Finish(), so that
  // it goes out in one packet with the status.
  absl::Status Write(std::string message, bool last);

  // Sends the status, and waits until gRPC is done with the call.
  void Finish(const absl::Status& status);

 private:
  // Waits for the one operation that has been started, and returns whether it succeeded.
  bool AwaitOperation() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Takes one event off `events_`, and returns false if none came before the deadline.
  bool TakeEvent(std::chrono::system_clock::time_point deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  grpc::CompletionQueue events_;
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter stream_{&context_};
  std::optional<std::chrono::seconds> stall_timeout_;
  std::optional<grpc::ByteBuffer> last_message_;
  std::atomic<bool> is_cancelled_ = false;

  // Held by the thread that takes events off `events_`. The tag of a read or a write is `&stream_`,
  // and the tag for the end of the call is `&context_`.
  Mutex mutex_;
  std::optional<bool> operation_succeeded_ ABSL_GUARDED_BY(mutex_);
  bool has_ended_ ABSL_GUARDED_BY(mutex_) = false;
};

// Reads a request of at most 4,096 bytes, for the services that need no key. Returns false once the
// client has sent its last message.
absl::StatusOr<bool> ReadSmallRequest(GrpcCall& call, google::protobuf::Message& request);

}  // namespace svgdb
