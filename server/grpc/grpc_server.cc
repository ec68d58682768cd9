#include "server/grpc/grpc_server.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "core/base/detached_thread.h"
#include "core/base/status_macros.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/grpc_call.h"

namespace svgdb {
namespace {

// gRPC hands over this many calls at once. Any more wait in gRPC until one of these is received.
constexpr int kExpectedCalls = 16;
// Lets the replies that are on their way reach their clients.
constexpr std::chrono::milliseconds kShutdownGrace(10);

// A call is expected to be short if this many calls of its method in a row took at most this long.
constexpr int kShortCallsInARow = 4;
constexpr std::chrono::microseconds kShortCall(500);
// The longest time for which nobody polls.
constexpr std::chrono::milliseconds kMaxUnwatched(1);
// The server counts as crowded while more than about one call in five overlaps another.
constexpr int kCrowdingPerOverlap = 4;
constexpr int kCrowded = 8;
constexpr int kMaxCrowding = 64;

}  // namespace

GrpcServer::GrpcServer(GrpcMethods methods, size_t max_threads) : max_threads_(max_threads) {
  for (auto& [path, serve] : methods) methods_[path].serve = std::move(serve);
}

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Start(grpc::ServerBuilder& builder,
                                                              GrpcMethods methods,
                                                              size_t max_threads) {
  std::unique_ptr<GrpcServer> server(new GrpcServer(std::move(methods), max_threads));
  builder.RegisterAsyncGenericService(&server->service_);
  server->arrivals_ = builder.AddCompletionQueue();
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr) return absl::InternalError("cannot start gRPC");
  SVGDB_ASSIGN_OR_RETURN(
      server->alarm_, Alarm::Create([&wanted = server->poller_wanted_] { wanted.notify_one(); }));
  {
    const MutexLock lock(server->mutex_);
    if (!server->AddThread()) return absl::InternalError("cannot start a thread for gRPC");
  }
  for (int i = 0; i < kExpectedCalls; ++i) server->ExpectCall();
  return server;
}

GrpcServer::~GrpcServer() {
  // This returns only when every call that arrived is destroyed, so no thread expects another call
  // once the queue is shut down.
  if (server_ != nullptr) server_->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
  arrivals_->Shutdown();
  MutexLock lock(mutex_);
  while (threads_ > 0) thread_ended_.wait(lock);
}

void GrpcServer::ExpectCall() { new GrpcCall(service_, *arrivals_); }

bool GrpcServer::AddThread() {
  if (threads_ == max_threads_) return false;
  if (!StartDetachedThread([this] { RunThread(); })) return false;
  ++threads_;
  ++idle_threads_;
  return true;
}

void GrpcServer::RunThread() {
  MutexLock lock(mutex_);
  for (Arrival arrival; !(arrival = Poll(lock)).is_last;) {
    if (arrival.call == nullptr) continue;
    Serve(std::move(arrival));
    if (idle_threads_ == kMaxIdleThreads) break;
    ++idle_threads_;
  }
  if (pollers_ == 0) poller_wanted_.notify_one();
  --threads_;
  thread_ended_.notify_all();
}

bool GrpcServer::IsCrowded() const { return crowding_ > kCrowded; }

GrpcServer::Arrival GrpcServer::Poll(MutexLock& lock) {
  // Under load, gRPC hands calls to its waiting pollers sooner than they could be woken here.
  if (!IsCrowded()) {
    while (pollers_ > 0) poller_wanted_.wait(lock);
  }
  ++pollers_;
  const bool was_unwatched = std::exchange(is_alarm_set_, false);
  if (was_unwatched) alarm_->Cancel();
  mutex_.Unlock();

  void* tag = nullptr;
  bool has_arrived = false;
  Arrival arrival;
  arrival.had_waited =
      was_unwatched &&
      arrivals_->AsyncNext(&tag, &has_arrived, std::chrono::system_clock::time_point()) ==
          grpc::CompletionQueue::GOT_EVENT;
  arrival.is_last = !arrival.had_waited && !arrivals_->Next(&tag, &has_arrived);
  if (!arrival.is_last) {
    arrival.call.reset(static_cast<GrpcCall*>(tag));
    if (has_arrived) {
      ExpectCall();
    } else {
      arrival.call.reset();
    }
  }
  mutex_.Lock();
  --pollers_;
  return arrival;
}

void GrpcServer::Serve(Arrival arrival) {
  GrpcCall& call = *arrival.call;
  const auto found = methods_.find(call.method());
  Method* const method = found != methods_.end() ? &found->second : nullptr;
  const bool may_block = --idle_threads_ > 0 || AddThread();
  const bool is_short = method != nullptr && method->short_calls == kShortCallsInARow;
  const bool overlaps = arrival.had_waited || short_calls_ > 0;
  crowding_ = std::clamp(crowding_ + (overlaps ? kCrowdingPerOverlap : -1), 0, kMaxCrowding);
  short_calls_ += is_short ? 1 : 0;
  const bool wants_poller = pollers_ == 0 && (!is_short || IsCrowded());
  if (pollers_ == 0 && !wants_poller) {
    is_alarm_set_ = true;
    alarm_->Set(kMaxUnwatched);
  }
  mutex_.Unlock();
  if (wants_poller) poller_wanted_.notify_one();

  const auto start = std::chrono::steady_clock::now();
  if (!may_block) {
    // Nodes recognise these words, which are those of gRPC's own thread pool.
    call.Finish(absl::ResourceExhaustedError("Server Threadpool Exhausted"));
  } else if (method == nullptr) {
    call.Finish(absl::UnimplementedError(""));
  } else {
    const CountedCall counted;
    call.Finish(method->serve(call));
  }
  arrival.call.reset();
  const bool was_short = std::chrono::steady_clock::now() - start <= kShortCall;

  mutex_.Lock();
  short_calls_ -= is_short ? 1 : 0;
  if (method != nullptr)
    method->short_calls = was_short ? std::min(method->short_calls + 1, kShortCallsInARow) : 0;
}

}  // namespace svgdb
