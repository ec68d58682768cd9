// Counts the calls of the process, each from its start until its reply is written.
#pragma once

#include <chrono>
#include <cstddef>

namespace svgdb {

size_t CallsInProgress();

// Waits until only idle calls are left, and returns false if that takes longer than `timeout`.
// gRPC's own graceful shutdown also waits for every idle client to hang up, which takes seconds.
bool AwaitBusyCalls(std::chrono::steady_clock::duration timeout);

// Counts a call for as long as the object exists.
class CountedCall {
 public:
  CountedCall();
  CountedCall(const CountedCall&) = delete;
  CountedCall& operator=(const CountedCall&) = delete;
  ~CountedCall();
};

// Marks a counted call as one that a shutdown may cut off at no loss, for as long as the object
// exists. An example is a reflection stream that a tool keeps open.
class IdleCall {
 public:
  IdleCall();
  IdleCall(const IdleCall&) = delete;
  IdleCall& operator=(const IdleCall&) = delete;
  ~IdleCall();
};

}  // namespace svgdb
