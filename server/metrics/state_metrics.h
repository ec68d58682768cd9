// The metrics that are read from the engine, the store and the process at each scrape.
#pragma once

#include <prometheus/collectable.h>

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "server/engine/database.h"
#include "server/engine/memory_budget.h"
#include "server/metrics/scrape.h"
#include "storage/store.h"

namespace svgdb {

// Nothing is kept between scrapes, so a dropped collection's series end with it.
class StateMetrics : public prometheus::Collectable {
 public:
  // Returns the number of calls that are waiting to run, by kind.
  using QueueLengths = std::function<std::map<std::string, size_t>()>;
  // Returns the labels of a collection of the database, with the label "collection" first. An empty
  // result leaves that collection out of the metrics.
  using LabelsOf = std::function<Labels(const std::string& name)>;

  StateMetrics(const Database& database, const Store& store, const MemoryBudget& memory,
               std::function<bool()> is_ready, QueueLengths queue_lengths, LabelsOf labels_of)
      : database_(database),
        store_(store),
        memory_(memory),
        is_ready_(std::move(is_ready)),
        queue_lengths_(std::move(queue_lengths)),
        labels_of_(std::move(labels_of)) {}

  std::vector<prometheus::MetricFamily> Collect() const override;

 private:
  const Database& database_;
  const Store& store_;
  const MemoryBudget& memory_;
  std::function<bool()> is_ready_;
  QueueLengths queue_lengths_;
  LabelsOf labels_of_;
};

}  // namespace svgdb
