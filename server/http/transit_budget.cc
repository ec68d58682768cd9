#include "server/http/transit_budget.h"

#include <sys/socket.h>

#include <algorithm>
#include <utility>

namespace svgdb::http {
namespace {

// A client has stalled if one piece of its body or of its reply has taken this long.
constexpr std::chrono::milliseconds kStalled(500);

}  // namespace

bool TransitBudget::Share::GrowTo(size_t bytes) {
  if (bytes <= kFreeBytes) return true;
  is_counted_ = true;
  const MutexLock lock(budget_.mutex_);
  budget_.total_bytes_ += bytes - std::exchange(budget_.shares_[&connection_], bytes);
  while (budget_.total_bytes_ > std::max(budget_.limit_bytes_, bytes)) {
    if (budget_.CutOffSlowest()) continue;
    budget_.Remove(connection_);
    return false;
  }
  return true;
}

void TransitBudget::Share::Release() {
  if (!std::exchange(is_counted_, false)) return;
  const MutexLock lock(budget_.mutex_);
  budget_.Remove(connection_);
}

void TransitBudget::Remove(const Connection& connection) {
  if (const auto share = shares_.extract(&connection)) total_bytes_ -= share.mapped();
}

bool TransitBudget::CutOffSlowest() {
  const auto since = [](const auto& share) { return share.first->waiting_since(); };
  const auto slowest = std::ranges::min_element(shares_, {}, since);
  if (since(*slowest) > Clock::now() - kStalled) return false;
  // Its thread wakes at once, and frees the memory.
  shutdown(slowest->first->socket().descriptor(), SHUT_RDWR);
  Remove(*slowest->first);
  return true;
}

}  // namespace svgdb::http
