#include "core/recall/query_log.h"

#include <xxhash.h>

#include <algorithm>

namespace svgdb {

void QueryLog::Offer(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query) {
  if (credit_.load(std::memory_order_relaxed) == 0) return;
  if (!mutex_.TryLock()) return;
  const MutexLock lock(mutex_, std::adopt_lock);
  const size_t wanted = std::min(count, credit_.load());
  const uint64_t start = entries_.empty() ? 0 : entries_.back()->hash;
  for (size_t i = 0; i < wanted; ++i) {
    const std::span<const float> vector = query(i * count / wanted + start % (count / wanted));
    if (vector.empty()) continue;
    const uint64_t hash = XXH3_64bits(vector.data(), vector.size_bytes());
    if (!hashes_.insert(hash).second) continue;
    --credit_;
    entries_.push_back(
        std::make_shared<Entry>(Entry{++last_serial_, hash, {vector.begin(), vector.end()}}));
    if (entries_.size() <= capacity_) continue;
    hashes_.erase(entries_.front()->hash);
    entries_.pop_front();
  }
}

void QueryLog::AddCredit(size_t queries) {
  const MutexLock lock(mutex_);
  credit_ = std::min(credit_ + queries, capacity_);
}

std::vector<std::shared_ptr<const QueryLog::Entry>> QueryLog::Entries() const {
  const MutexLock lock(mutex_);
  return {entries_.begin(), entries_.end()};
}

}  // namespace svgdb
