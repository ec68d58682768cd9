#include "core/recall/served_search.h"

#include <algorithm>
#include <utility>

namespace svgdb {
namespace {

constexpr size_t kMaxQueuedBytes = size_t{32} << 20;

}  // namespace

Distances Distances::Of(const GroupedResult& result) {
  Distances distances;
  for (const Hit& hit : result.hits) distances.hits.push_back(hit.distance);
  for (const Group& group : result.groups) {
    for (const Hit& hit : group.hits) {
      distances.hits.push_back(hit.distance);
      distances.groups.push_back(group.hits.front().distance);
    }
  }
  return distances;
}

size_t ServedSearch::bytes() const {
  const size_t hits = (truth.has_value() ? truth->distances.hits.size() : 0) +
                      (answer.has_value() ? answer->distances.hits.size() : 0);
  return sizeof(*this) + query.size() * sizeof(float) + 2 * hits * sizeof(double) +
         (filter != nullptr ? filter->MemoryBytes() : 0);
}

SearchQueue::~SearchQueue() {
  const MutexLock lock(mutex_);
  while (!searches_.empty()) Take(0);
}

void SearchQueue::Push(std::shared_ptr<ServedSearch> search, size_t most) {
  const size_t bytes = search->bytes();
  const MutexLock lock(mutex_);
  while (!searches_.empty() &&
         (searches_.size() >= std::min(most, kCapacity) || bytes_ + bytes > kMaxQueuedBytes))
    Take(0);
  bytes_ += bytes;
  searches_.push_back(std::move(search));
  size_ = searches_.size();
}

std::shared_ptr<ServedSearch> SearchQueue::Pop(std::mt19937& random) {
  const MutexLock lock(mutex_);
  return searches_.empty() ? nullptr : Take(random() % searches_.size());
}

std::shared_ptr<ServedSearch> SearchQueue::Take(size_t position) {
  std::shared_ptr<ServedSearch> search = std::move(searches_[position]);
  searches_.erase(searches_.begin() + position);
  size_ = searches_.size();
  bytes_ -= search->bytes();
  return search;
}

}  // namespace svgdb
