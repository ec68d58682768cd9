// Limits how many calls run at once, and how many may wait for their turn.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <list>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/engine/call_context.h"

namespace svgdb {

// Calls enter in the order that they came. Thread-safe.
class RequestQueue {
 public:
  // `kind` names the calls in errors and metrics, such as "reads".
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
  mutable Mutex mutex_;  // Also guards each waiter.
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  std::list<Waiter*> queue_ ABSL_GUARDED_BY(mutex_);
};

// Each kind of call has its own queue, so that a flood of one kind cannot shut out the others.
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
