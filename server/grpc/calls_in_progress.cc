#include "server/grpc/calls_in_progress.h"

#include <grpcpp/server.h>

#include <atomic>
#include <thread>

namespace svgdb {
namespace {

// gRPC has one set of callbacks for the whole process.
std::atomic<int> all_calls = 0;
std::atomic<int> busy_calls = 0;

class CallCounter final : public grpc::Server::GlobalCallbacks {
 public:
  void PreSynchronousRequest(grpc::ServerContext* /*context*/) override {
    ++all_calls;
    ++busy_calls;
  }
  void PostSynchronousRequest(grpc::ServerContext* /*context*/) override {
    --all_calls;
    --busy_calls;
  }
};

}  // namespace

// gRPC owns the callbacks.
void StartCountingCalls() { grpc::Server::SetGlobalCallbacks(new CallCounter); }

size_t CallsInProgress() { return all_calls; }

bool AwaitBusyCalls(std::chrono::steady_clock::duration patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (busy_calls > 0) {
    if (std::chrono::steady_clock::now() >= deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

IdleCall::IdleCall() { --busy_calls; }
IdleCall::~IdleCall() { ++busy_calls; }

}  // namespace svgdb
