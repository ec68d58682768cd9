// A gRPC server that gives each call a thread.
#pragma once

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <condition_variable>
#include <memory>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/grpc/alarm.h"
#include "server/grpc/methods.h"

namespace svgdb {

// An idle thread either polls gRPC for calls, or is parked. The thread that receives a call also
// serves it, which spares the call a switch of threads. If it was the last poller, it first wakes a
// parked thread to take its place.
//
// Waking a thread costs more than a quick search does. So if the latest calls of a method were all
// short, and calls seldom overlap, the poller serves the call and then polls again. An alarm wakes
// another thread if that call turns out to be long, so others wait only about a millisecond.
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
  struct Method {
    GrpcMethods::mapped_type serve;
    // How many of its latest calls in a row were short. It needs `mutex_`.
    int short_calls = 0;
  };

  struct Arrival {
    // Null if gRPC is shutting down.
    std::unique_ptr<GrpcCall> call;
    // Whether the call came while nobody polled.
    bool had_waited = false;
    // Whether gRPC has shut down, so that no more calls will come.
    bool is_last = false;
  };

  GrpcServer(GrpcMethods methods, size_t max_threads);

  // Makes a GrpcCall for gRPC to fill. The thread that receives it takes ownership.
  void ExpectCall();
  // Returns false if there may be no more threads.
  bool AddThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunThread();
  // Parks the thread until it is needed, and then waits for a call. This and Serve() release the
  // mutex while they wait or work.
  Arrival Poll(MutexLock& lock) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Serve(Arrival arrival) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool IsCrowded() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::flat_hash_map<std::string, Method> methods_;
  const size_t max_threads_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> arrivals_;
  std::unique_ptr<grpc::Server> server_;

  Mutex mutex_;
  size_t threads_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t idle_threads_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t pollers_ ABSL_GUARDED_BY(mutex_) = 0;
  // The calls in progress that are expected to be short.
  size_t short_calls_ ABSL_GUARDED_BY(mutex_) = 0;
  // Rises with each call that had to wait or that overlaps a short one, and falls with the others.
  int crowding_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_alarm_set_ ABSL_GUARDED_BY(mutex_) = false;
  std::condition_variable poller_wanted_;
  std::condition_variable thread_ended_;
  std::unique_ptr<Alarm> alarm_;
};

}  // namespace svgdb
