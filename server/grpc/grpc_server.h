// A gRPC server that gives each call a thread.
#pragma once

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <condition_variable>
#include <memory>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/grpc/methods.h"

namespace svgdb {

// Idle threads wait for calls. The thread that receives a call also serves it, which spares the
// call a switch of threads, and starts another thread first if none is left waiting.
class GrpcServer {
 public:
  // A thread that has served a call ends if this many are waiting already.
  static constexpr size_t kMaxIdleThreads = 64;

  // `builder` has the ports and the settings. A call that would take the last of `max_threads` is
  // refused with ResourceExhausted.
  static absl::StatusOr<std::unique_ptr<GrpcServer>> Start(grpc::ServerBuilder& builder,
                                                           GrpcMethods methods, size_t max_threads);

  // Cancels the calls in progress, and waits for their methods to return.
  ~GrpcServer();

 private:
  GrpcServer(GrpcMethods methods, size_t max_threads)
      : methods_(std::move(methods)), max_threads_(max_threads) {}

  // Makes a GrpcCall for gRPC to fill. The thread that receives it takes ownership.
  void ExpectCall();
  // Returns false if there may be no more threads.
  bool AddThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunThread();
  // Waits for a call and serves it. Returns whether the thread should wait for another.
  bool ServeNextCall();

  const GrpcMethods methods_;
  const size_t max_threads_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> arrivals_;
  std::unique_ptr<grpc::Server> server_;

  Mutex mutex_;
  size_t threads_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t idle_threads_ ABSL_GUARDED_BY(mutex_) = 0;
  std::condition_variable thread_ended_;
};

}  // namespace svgdb
