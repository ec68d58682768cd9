// Bounds the calls that run, and those that wait.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <list>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "server/engine/call_context.h"

namespace svgdb {

// Calls enter in the order that they came. Thread-safe.
class RequestQueue {
 public:
  // `kind` is for messages, such as "reads".
  RequestQueue(std::string kind, size_t max_running, size_t max_waiting)
      : kind_(std::move(kind)), max_running_(max_running), max_waiting_(max_waiting) {}

  // Returns ResourceExhausted at once if the queue is full. After OK, Leave() must follow.
  absl::Status Enter(const CallContext& context);
  void Leave();

  const std::string& kind() const { return kind_; }
  size_t waiting() const;

 private:
  struct Waiter {
    bool admitted = false;
    std::condition_variable wake;
  };

  const std::string kind_;
  const size_t max_running_;
  const size_t max_waiting_;
  mutable std::mutex mutex_;  // Guards the next two, and each waiter.
  size_t running_ = 0;
  std::list<Waiter*> queue_;
};

// A flood of one kind of call must not shut out the others.
struct RequestQueues {
  static constexpr size_t kMaxTransfers = 4;

  RequestQueues(size_t max_running, size_t max_waiting)
      : reads("reads", max_running, max_waiting),
        writes("writes", max_running, max_waiting),
        transfers("transfers", kMaxTransfers, max_waiting) {}

  RequestQueue reads;
  RequestQueue writes;
  RequestQueue transfers;
};

}  // namespace svgdb
