#include "server/engine/memory_budget.h"

#include <malloc.h>

#include <algorithm>

#include "absl/strings/str_format.h"

namespace svgdb {
namespace {

constexpr uint64_t kMiB = 1 << 20;
// A claim grows by at least this much, so that many small additions need few checks.
constexpr uint64_t kStepBytes = 256 << 10;
constexpr std::chrono::milliseconds kTrimPeriod(200);

int PercentFor(MemoryBudget::Purpose purpose) {
  return purpose == MemoryBudget::Purpose::kGrowth ? 80 : 95;
}

}  // namespace

MemoryBudget::Claim::~Claim() {
  if (held_ > 0) budget_.claimed_bytes_ -= held_;
}

uint64_t MemoryBudget::Claim::Covered() const {
  return held_ + (purpose_ == Purpose::kTransient ? kMiB : 0);
}

absl::Status MemoryBudget::Claim::Add(size_t bytes) {
  const uint64_t wanted = wanted_ += bytes;
  while (wanted > Covered()) {
    MutexLock lock(budget_.mutex_);
    if (wanted <= Covered()) break;
    const uint64_t more = std::max(wanted - Covered(), kStepBytes);
    const int64_t room = budget_.RoomFor(more, purpose_);
    if (std::cmp_greater_equal(room, more)) {
      held_ += more;
      budget_.claimed_bytes_ += more;
      break;
    }
    lock.Unlock();
    if (more > budget_.CeilingFor(purpose_) || budget_.reclaim_ == nullptr ||
        !budget_.reclaim_(more - room, purpose_))
      return budget_.Refusal(more, purpose_);
  }
  return absl::OkStatus();
}

uint64_t MemoryBudget::Room(Purpose purpose) {
  const MutexLock lock(mutex_);
  return std::max<int64_t>(0, RoomFor(limit_bytes_ / 16, purpose)) +
         (purpose == Purpose::kTransient ? kMiB : 0);
}

uint64_t MemoryBudget::Shortfall(uint64_t bytes, Purpose purpose) {
  const MutexLock lock(mutex_);
  return std::max<int64_t>(0, static_cast<int64_t>(bytes) - RoomFor(bytes, purpose));
}

void MemoryBudget::Trim() { malloc_trim(0); }

uint64_t MemoryBudget::CeilingFor(Purpose purpose) const {
  return limit_bytes_ / 100 * PercentFor(purpose);
}

int64_t MemoryBudget::RoomFor(uint64_t bytes, Purpose purpose) {
  const auto measure = [&] {
    return static_cast<int64_t>(std::min<uint64_t>(CeilingFor(purpose), INT64_MAX) - used_bytes() -
                                claimed_bytes_);
  };
  const int64_t room = measure();
  if (std::cmp_greater_equal(room, bytes) ||
      std::chrono::steady_clock::now() - last_trim_ <= kTrimPeriod)
    return room;
  last_trim_ = std::chrono::steady_clock::now();
  Trim();
  return measure();
}

absl::Status MemoryBudget::Refusal(uint64_t bytes, Purpose purpose) const {
  return absl::ResourceExhaustedError(absl::StrFormat(
      "the server is short of memory: it uses %d MiB, calls in progress hold %d MiB and this one "
      "needs %d MiB more, but such calls stop at %d%% of the memory limit of %d MiB; %s",
      used_bytes() / kMiB, claimed_bytes_ / kMiB, (bytes + kMiB - 1) / kMiB, PercentFor(purpose),
      limit_bytes_ / kMiB,
      purpose != Purpose::kTransient
          ? "write less at a time, delete data or give the server more memory"
          : "ask for less at a time"));
}

}  // namespace svgdb
