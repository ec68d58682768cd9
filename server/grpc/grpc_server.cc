#include "server/grpc/grpc_server.h"

#include <chrono>
#include <system_error>
#include <thread>
#include <utility>

#include "server/grpc/calls_in_progress.h"
#include "server/grpc/grpc_call.h"

namespace svgdb {
namespace {

// gRPC hands over this many calls at once. Any more wait in gRPC until one of these is received.
constexpr int kExpectedCalls = 16;
// Lets the replies that are on their way reach their clients.
constexpr std::chrono::milliseconds kShutdownGrace(10);

}  // namespace

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Start(grpc::ServerBuilder& builder,
                                                              GrpcMethods methods,
                                                              size_t max_threads) {
  std::unique_ptr<GrpcServer> server(new GrpcServer(std::move(methods), max_threads));
  builder.RegisterAsyncGenericService(&server->service_);
  server->arrivals_ = builder.AddCompletionQueue();
  server->server_ = builder.BuildAndStart();
  if (server->server_ == nullptr) return absl::InternalError("cannot start gRPC");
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
  try {
    std::thread([this] { RunThread(); }).detach();
  } catch (const std::system_error&) {
    return false;
  }
  ++threads_;
  ++idle_threads_;
  return true;
}

void GrpcServer::RunThread() {
  while (ServeNextCall()) continue;
  const MutexLock lock(mutex_);
  --threads_;
  thread_ended_.notify_all();
}

bool GrpcServer::ServeNextCall() {
  void* tag = nullptr;
  bool has_arrived = false;
  if (!arrivals_->Next(&tag, &has_arrived)) return false;
  std::unique_ptr<GrpcCall> call(static_cast<GrpcCall*>(tag));
  if (!has_arrived) return true;  // The server is shutting down.
  ExpectCall();

  MutexLock lock(mutex_);
  const bool may_block = --idle_threads_ > 0 || AddThread();
  lock.Unlock();
  if (!may_block) {
    // Nodes recognise these words, which are those of gRPC's own thread pool.
    call->Finish(absl::ResourceExhaustedError("Server Threadpool Exhausted"));
  } else if (const auto method = methods_.find(call->method()); method == methods_.end()) {
    call->Finish(absl::UnimplementedError(""));
  } else {
    const CountedCall counted;
    call->Finish(method->second(*call));
  }
  call.reset();

  lock.Lock();
  if (idle_threads_ == kMaxIdleThreads) return false;
  ++idle_threads_;
  return true;
}

}  // namespace svgdb
