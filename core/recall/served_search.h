// Searches that wait to be measured.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <random>
#include <vector>

#include "core/base/mutex.h"
#include "core/points/point_id.h"
#include "core/recall/guide.h"
#include "core/recall/search_kind.h"

namespace svgdb {

// The distances of a search's hits, which is all that recall is judged by.
struct Distances {
  static Distances Of(const GroupedResult& result);

  // In the order of the answer.
  std::vector<double> hits;
  // For each hit of a grouped search, the distance of its group.
  std::vector<double> groups;
};

// The answer of an exact search, which holds for as long as the read view's version is the same.
struct Truth {
  static Truth Of(const GroupedResult& exact, const Scope& scope) {
    return {Distances::Of(exact), exact.explanation.cost, scope.view.version};
  }

  Distances distances;
  double cost;
  uint64_t version;
};

// What a search returned, and the version of its read view.
struct ServedAnswer {
  Distances distances;
  uint64_t version;
};

// Enough of a search to run it again.
struct ServedSearch {
  size_t bytes() const;

  std::vector<float> query{};
  // The point that a search by id leaves out.
  std::optional<PointId> own_id{};
  // Null for none.
  std::shared_ptr<const Filter> filter{};
  std::optional<GroupBy> group_by{};
  // The window is the one at which the search started, and the margin that of its fallback.
  SearchOptions options{};
  double target = 0;
  uint64_t hash = 0;

  // Nothing if so few points matched that the search needs no calibration.
  std::optional<SearchKind> kind{};
  Decision decision{};
  // Set if the answer was exact, which spares the measurement a scan.
  std::optional<Truth> truth{};
  // These two are set if the search was drawn for the report. The second is
  // LearningStats::learned_queries at the time.
  std::optional<ServedAnswer> answer{};
  uint64_t learned_queries = 0;
  // Rises from one search to the next, if the search was drawn for the report. Otherwise it is 0.
  uint64_t serial = 0;

  // The remaining members are for the thread that measures.
  bool is_measured = false;
  // Set if the graph has improved, so that even a fresh sample of this search is to be replaced.
  bool is_due = false;
  // Nothing if the recall is undefined, because there was nothing to find.
  std::optional<double> recall{};
};

// Keeps the latest searches. Thread-safe.
class SearchQueue {
 public:
  // The queues of a field add up their memory in `bytes`, and keep it within a common limit.
  explicit SearchQueue(std::atomic<size_t>& bytes) : bytes_(bytes) {}
  ~SearchQueue();

  size_t size() const { return size_.load(std::memory_order_relaxed); }
  bool empty() const { return size() == 0; }
  bool full() const { return size() == kCapacity; }

  // Drops the oldest searches, so that there are at most `most`, or just the new one.
  void Push(std::shared_ptr<ServedSearch> search, size_t most = kCapacity);
  // Returns null if there is none. The choice is random, since a batch may be sorted by topic.
  std::shared_ptr<ServedSearch> Pop(std::mt19937& random);

 private:
  static constexpr size_t kCapacity = RecallTable::kFullSize;

  std::shared_ptr<ServedSearch> Take(size_t position) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::atomic<size_t>& bytes_;
  std::atomic<size_t> size_ = 0;
  Mutex mutex_;
  std::deque<std::shared_ptr<ServedSearch>> searches_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
