#include "server/api/request_queue.h"

#include <chrono>

#include "absl/strings/str_format.h"

namespace svgdb {

absl::Status RequestQueue::Enter(const CallContext& context) {
  // A cancellation wakes nobody, so a waiting call must ask.
  constexpr std::chrono::milliseconds kPollPeriod(50);
  MutexLock lock(mutex_);
  if (running_ < max_running_) {
    ++running_;
    return absl::OkStatus();
  }
  if (queue_.size() >= max_waiting_) {
    return absl::ResourceExhaustedError(absl::StrFormat(
        "the server is overloaded: %d %s are running and %d are waiting, which are its limits; "
        "nothing was done, so try again after a pause",
        running_, kind_, queue_.size()));
  }
  Waiter waiter;
  const auto place = queue_.insert(queue_.end(), &waiter);
  while (!waiter.wake.wait_for(lock, kPollPeriod, [&] { return waiter.admitted; })) {
    lock.Unlock();
    absl::Status status = context.CheckWaiting();
    lock.Lock();
    if (status.ok() || waiter.admitted) continue;
    queue_.erase(place);
    return status;
  }
  return absl::OkStatus();
}

// The place passes straight to the first waiter, so that a call that comes later cannot take it.
void RequestQueue::Leave() {
  const MutexLock lock(mutex_);
  if (queue_.empty()) {
    --running_;
    return;
  }
  queue_.front()->admitted = true;
  queue_.front()->wake.notify_one();
  queue_.pop_front();
}

size_t RequestQueue::waiting() const {
  const MutexLock lock(mutex_);
  return queue_.size();
}

}  // namespace svgdb
