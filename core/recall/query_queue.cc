#include "core/recall/query_queue.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace svgdb {

// Searches call this, so its loops are written to be vectorised.
void QueryQueue::Push(uint32_t hash, std::span<const float> vector) {
  const float* const values = vector.data();
  const size_t dimension = vector.size();
  float least = values[0];
  float most = values[0];
#pragma omp simd reduction(min : least) reduction(max : most)
  for (size_t i = 0; i < dimension; ++i) {
    least = values[i] < least ? values[i] : least;
    most = values[i] > most ? values[i] : most;
  }
  const float step = (most - least) / UINT8_MAX;
  if (!std::isnormal(step) && least != most) return;
  Entry entry{hash, least, step, std::vector<uint8_t>(dimension)};
  uint8_t* const levels = entry.levels.data();
  const float inverse = least != most ? 1 / step : 0;
  const float rounding = 0.5;
#pragma omp simd
  for (size_t i = 0; i < dimension; ++i)
    levels[i] = static_cast<uint8_t>((values[i] - least) * inverse + rounding);
  const MutexLock lock(mutex_);
  if (hashes_.insert(hash).second) entries_.push_back(std::move(entry));
  size_ = entries_.size();
}

std::vector<WaitingQuery> QueryQueue::Pop(size_t count) {
  std::vector<WaitingQuery> queries;
  const MutexLock lock(mutex_);
  for (; queries.size() < count && !entries_.empty(); entries_.pop_front()) {
    const Entry& entry = entries_.front();
    hashes_.erase(entry.hash);
    queries.push_back({entry.hash, {entry.levels.begin(), entry.levels.end()}});
    for (float& value : queries.back().vector) value = entry.least + value * entry.step;
  }
  if (entries_.empty()) hashes_.rehash(0);
  size_ = entries_.size();
  return queries;
}

void QueryQueue::Clear() {
  const MutexLock lock(mutex_);
  entries_.clear();
  hashes_ = {};
  size_ = 0;
}

}  // namespace svgdb
