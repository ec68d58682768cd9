// The figures that are read from the engine, the store and the process at each scrape.
#pragma once

#include <prometheus/collectable.h>

#include <atomic>
#include <vector>

#include "server/engine/database.h"
#include "storage/store.h"

namespace svgdb {

// Nothing is kept between scrapes, so a dropped collection's series end with it.
class StateMetrics : public prometheus::Collectable {
 public:
  StateMetrics(const Database& database, const Store& store, const std::atomic<bool>& ready)
      : database_(database), store_(store), ready_(ready) {}

  std::vector<prometheus::MetricFamily> Collect() const override;

 private:
  const Database& database_;
  const Store& store_;
  const std::atomic<bool>& ready_;
};

}  // namespace svgdb
