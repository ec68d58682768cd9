// Counts the process's gRPC calls, from their start until their reply is written. Each has a
// thread.
#pragma once

#include <chrono>
#include <cstddef>

namespace svgdb {

// Call it once, before the server starts.
void StartCountingCalls();

size_t CallsInProgress();

// Waits until only idle calls are left, but no longer than `patience`, and returns whether
// it came to that. gRPC's own graceful shutdown
// also waits for every idle client to hang up, which takes seconds.
bool AwaitBusyCalls(std::chrono::steady_clock::duration patience);

// While this exists, the thread's call is one that a shutdown may cut off at no loss, such as a
// reflection stream that a tool keeps open.
class IdleCall {
 public:
  IdleCall();
  IdleCall(const IdleCall&) = delete;
  IdleCall& operator=(const IdleCall&) = delete;
  ~IdleCall();
};

}  // namespace svgdb
