// Limits how many calls run at once, and how many may wait, and shares the places among tenants.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <list>
#include <string>
#include <utility>

#include "absl/container/node_hash_map.h"
#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/engine/call_context.h"

namespace svgdb {

// Calls enter in the order that they came. A call then names its tenant. Once three quarters of the
// places are taken by such calls, one whose tenant has its share of them gives its place back and
// waits its turn. So a flood from one tenant leaves places for the others. Thread-safe.
class RequestQueue {
  struct Tenant {
    size_t running = 0;
    size_t waiting = 0;
  };
  using NamedTenant = std::pair<const std::string, Tenant>;

 public:
  // One call's place, which it leaves when this object is destroyed.
  class Ticket {
   public:
    explicit Ticket(RequestQueue& queue) : queue_(queue) {}
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;
    ~Ticket() { queue_.Leave(*this); }

    // These two return ResourceExhausted at once if too many calls are waiting. After a failure,
    // the call must end.
    absl::Status Enter(Cancelled cancelled) { return queue_.Enter(*this, cancelled); }
    // It does nothing if the call has named a tenant before.
    absl::Status TakeTurn(const std::string& tenant, Cancelled cancelled, bool may_wait = true) {
      return tenant_ != nullptr ? absl::OkStatus()
                                : queue_.TakeTurn(*this, tenant, may_wait, cancelled);
    }

   private:
    friend class RequestQueue;

    RequestQueue& queue_;
    NamedTenant* tenant_ = nullptr;
    // The queue's mutex guards this flag.
    bool has_place_ = false;
    std::condition_variable wake_;
  };

  // `kind` names the calls in errors and metrics, such as "reads".
  RequestQueue(std::string kind, size_t max_running, size_t max_waiting)
      : kind_(std::move(kind)), max_running_(max_running), max_waiting_(max_waiting) {}

  const std::string& kind() const { return kind_; }
  size_t waiting() const;

 private:
  absl::Status Enter(Ticket& ticket, Cancelled cancelled);
  absl::Status TakeTurn(Ticket& ticket, const std::string& name, bool may_wait,
                        Cancelled cancelled);
  void Leave(Ticket& ticket);

  // Puts the ticket at the end of `line`, until it is given a place or its call is cancelled.
  static absl::Status Wait(Ticket& ticket, std::list<Ticket*>& line, MutexLock& lock,
                           Cancelled cancelled);
  // Gives a place that has become free to a waiting call, if any may have it.
  void PassPlaceOn() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool MayRunMore(const Tenant& tenant) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Overloaded() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string kind_;
  const size_t max_running_;
  const size_t max_waiting_;
  // The places that are kept for tenants below their share.
  const size_t spare_places_ = max_running_ / 4;

  mutable Mutex mutex_;
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  // Those of the running calls that have named a tenant.
  size_t in_turn_ ABSL_GUARDED_BY(mutex_) = 0;
  std::list<Ticket*> waiting_to_enter_ ABSL_GUARDED_BY(mutex_);
  std::list<Ticket*> waiting_for_turn_ ABSL_GUARDED_BY(mutex_);
  // The tenants that have a call.
  absl::node_hash_map<std::string, Tenant> tenants_ ABSL_GUARDED_BY(mutex_);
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
