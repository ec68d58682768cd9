// The metrics of each collection, within a bound however many there are.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "core/base/mutex.h"
#include "server/engine/database.h"
#include "server/metrics/scrape.h"

namespace svgdb {

// Up to kFewCollections, each collection has its own series. Beyond that only the busiest have, and
// the others are summed under a name that no collection can have. A dropped collection's series end
// with it. Thread-safe.
class CollectionMetrics {
 public:
  // Returns the labels of a collection of the database, with the label "collection" first. An empty
  // result leaves that collection out of the metrics.
  using LabelsOf = std::function<Labels(const std::string& name)>;

  CollectionMetrics(const Database& database, LabelsOf labels_of)
      : database_(database), labels_of_(std::move(labels_of)) {}

  void AddTo(Scrape& scrape);

 private:
  // What is kept of a collection from one scrape to the next.
  struct History {
    // Its uses, of which older ones count less.
    double activity = 0;
    // The searches since it got its own series. Null while it has none.
    std::unique_ptr<SearchStats> searches{};
  };

  struct Entry {
    LazyPtr lazy;
    Labels labels;
    History* history;
  };

  // Brings `histories_` up to date, and returns the collections that have labels.
  std::vector<Entry> TakeStock() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Puts the busiest first, and returns how many of them get their own series.
  static size_t ChooseBusiest(std::vector<Entry>& entries);

  const Database& database_;
  const LabelsOf labels_of_;
  Mutex mutex_;
  // By the collections' numbers.
  std::map<uint64_t, History> histories_ ABSL_GUARDED_BY(mutex_);
  std::chrono::steady_clock::time_point last_scrape_ ABSL_GUARDED_BY(mutex_);
  // The searches that collections ran while they had no series of their own.
  SearchStats other_searches_;
};

}  // namespace svgdb
