// The metrics that are read from the engine, the store and the process at each scrape.
#pragma once

#include <prometheus/collectable.h>

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "server/engine/database.h"
#include "server/engine/memory_budget.h"
#include "server/metrics/collection_metrics.h"
#include "storage/store.h"

namespace svgdb {

class StateMetrics : public prometheus::Collectable {
 public:
  // Returns the number of calls that are waiting to run, by kind.
  using QueueLengths = std::function<std::map<std::string, size_t>()>;

  StateMetrics(const Database& database, const Store& store, const MemoryBudget& memory,
               std::function<bool()> is_ready, QueueLengths queue_lengths,
               CollectionMetrics::LabelsOf labels_of)
      : collections_(database, std::move(labels_of)),
        store_(store),
        memory_(memory),
        is_ready_(std::move(is_ready)),
        queue_lengths_(std::move(queue_lengths)) {}

  std::vector<prometheus::MetricFamily> Collect() const override;

 private:
  mutable CollectionMetrics collections_;
  const Store& store_;
  const MemoryBudget& memory_;
  std::function<bool()> is_ready_;
  QueueLengths queue_lengths_;
};

}  // namespace svgdb
