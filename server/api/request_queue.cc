#include "server/api/request_queue.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_format.h"

namespace svgdb {

absl::Status RequestQueue::Enter(Ticket& ticket, Cancelled cancelled) {
  MutexLock lock(mutex_);
  if (running_ < max_running_) {
    ++running_;
    ticket.has_place_ = true;
    return absl::OkStatus();
  }
  if (waiting_to_enter_.size() >= max_waiting_) return Overloaded();
  return Wait(ticket, waiting_to_enter_, lock, cancelled);
}

absl::Status RequestQueue::TakeTurn(Ticket& ticket, const std::string& name, bool may_wait,
                                    Cancelled cancelled) {
  MutexLock lock(mutex_);
  NamedTenant& entry = *tenants_.try_emplace(name).first;
  Tenant& tenant = entry.second;
  if (!may_wait || MayRunMore(tenant)) {
    ticket.tenant_ = &entry;
    ++tenant.running;
    ++in_turn_;
    return absl::OkStatus();
  }
  // A lone tenant may have as many calls in all as if no places were kept from it.
  if (waiting_for_turn_.size() >= max_waiting_ + spare_places_) return Overloaded();
  ticket.tenant_ = &entry;
  ++tenant.waiting;
  ticket.has_place_ = false;
  PassPlaceOn();
  return Wait(ticket, waiting_for_turn_, lock, cancelled);
}

// A tenant that may not run more has a call running, whose end will make room for its next.
bool RequestQueue::MayRunMore(const Tenant& tenant) const {
  const size_t shared = max_running_ - spare_places_;
  const size_t share = std::max({shared / tenants_.size(), max_running_ / 16, size_t{1}});
  return in_turn_ < shared || tenant.running < share;
}

absl::Status RequestQueue::Wait(Ticket& ticket, std::list<Ticket*>& line, MutexLock& lock,
                                Cancelled cancelled) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  // A cancellation wakes nobody, so a waiting call must ask.
  constexpr std::chrono::milliseconds kPollPeriod(50);
  const auto place = line.insert(line.end(), &ticket);
  while (!ticket.wake_.wait_for(lock, kPollPeriod, [&] { return ticket.has_place_; })) {
    lock.Unlock();
    absl::Status status = CallContext{cancelled}.CheckWaiting();
    lock.Lock();
    if (status.ok() || ticket.has_place_) continue;
    line.erase(place);
    return status;
  }
  return absl::OkStatus();
}

void RequestQueue::Leave(Ticket& ticket) {
  const MutexLock lock(mutex_);
  if (ticket.tenant_ != nullptr) {
    Tenant& tenant = ticket.tenant_->second;
    --(ticket.has_place_ ? tenant.running : tenant.waiting);
    if (ticket.has_place_) --in_turn_;
    if (tenant.running + tenant.waiting == 0) tenants_.erase(tenants_.find(ticket.tenant_->first));
  }
  if (ticket.has_place_) PassPlaceOn();
}

// The place passes straight to a waiter, so that a call that comes later cannot take it. Of those
// that wait their turn, the first of the tenant with the fewest running calls is next.
void RequestQueue::PassPlaceOn() {
  const auto running_of = [](const Ticket* each) { return each->tenant_->second.running; };
  std::list<Ticket*>* line = &waiting_for_turn_;
  auto next = std::ranges::min_element(*line, {}, running_of);
  if (next != line->end() && MayRunMore((*next)->tenant_->second)) {
    --(*next)->tenant_->second.waiting;
    ++(*next)->tenant_->second.running;
    ++in_turn_;
  } else {
    line = &waiting_to_enter_;
    next = line->begin();
  }
  if (next == line->end()) {
    --running_;
    return;
  }
  (*next)->has_place_ = true;
  (*next)->wake_.notify_one();
  line->erase(next);
}

absl::Status RequestQueue::Overloaded() const {
  return absl::ResourceExhaustedError(absl::StrFormat(
      "the server is overloaded: %d %s are running and %d are waiting, which are its limits; "
      "nothing was done, so try again after a pause",
      running_, kind_, waiting_to_enter_.size() + waiting_for_turn_.size()));
}

size_t RequestQueue::waiting() const {
  const MutexLock lock(mutex_);
  return waiting_to_enter_.size() + waiting_for_turn_.size();
}

}  // namespace svgdb
