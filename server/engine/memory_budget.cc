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
  if (held_ == 0) return;
  const MutexLock lock(budget_.mutex_);
  budget_.claimed_bytes_ -= held_;
}

uint64_t MemoryBudget::Claim::Covered() const {
  return held_ + (purpose_ == Purpose::kTransient ? kMiB : 0);
}

absl::Status MemoryBudget::Claim::Add(size_t bytes) {
  const uint64_t wanted = wanted_ += bytes;
  if (wanted <= Covered()) return absl::OkStatus();
  const MutexLock lock(budget_.mutex_);
  if (wanted <= Covered()) return absl::OkStatus();
  const uint64_t more = std::max(wanted - Covered(), kStepBytes);
  absl::Status status = budget_.CheckRoom(more, purpose_);
  if (!status.ok()) return status;
  held_ += more;
  budget_.claimed_bytes_ += more;
  return status;
}

uint64_t MemoryBudget::Room(Purpose purpose) {
  const MutexLock lock(mutex_);
  return RoomFor(limit_bytes_ / 16, purpose) + (purpose == Purpose::kTransient ? kMiB : 0);
}

uint64_t MemoryBudget::RoomFor(uint64_t bytes, Purpose purpose) {
  const auto measure = [&, claimed = claimed_bytes_] {
    const uint64_t most = limit_bytes_ / 100 * PercentFor(purpose);
    return most - std::min(most, used_bytes() + claimed);
  };
  const uint64_t room = measure();
  if (room >= bytes || std::chrono::steady_clock::now() - last_trim_ <= kTrimPeriod) return room;
  // The allocator keeps what was freed, and that counts as used.
  last_trim_ = std::chrono::steady_clock::now();
  malloc_trim(0);
  return measure();
}

absl::Status MemoryBudget::CheckRoom(uint64_t bytes, Purpose purpose) {
  if (RoomFor(bytes, purpose) >= bytes) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrFormat(
      "the server is short of memory: it uses %d MiB, calls in progress hold %d MiB and this one "
      "needs %d MiB more, but such calls stop at %d%% of the memory limit of %d MiB; %s",
      used_bytes() / kMiB, claimed_bytes_ / kMiB, (bytes + kMiB - 1) / kMiB, PercentFor(purpose),
      limit_bytes_ / kMiB,
      purpose == Purpose::kGrowth
          ? "write less at a time, delete data or give the server more memory"
          : "ask for less at a time"));
}

}  // namespace svgdb
