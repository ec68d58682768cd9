#include "server/grpc/calls_in_progress.h"

#include <atomic>
#include <thread>

namespace svgdb {
namespace {

std::atomic<int> all_calls = 0;
std::atomic<int> busy_calls = 0;

}  // namespace

size_t CallsInProgress() { return all_calls; }

bool AwaitBusyCalls(std::chrono::steady_clock::duration timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  while (busy_calls > 0) {
    if (std::chrono::steady_clock::now() >= deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

CountedCall::CountedCall() {
  ++all_calls;
  ++busy_calls;
}

CountedCall::~CountedCall() {
  --all_calls;
  --busy_calls;
}

IdleCall::IdleCall() { --busy_calls; }
IdleCall::~IdleCall() { ++busy_calls; }

}  // namespace svgdb
