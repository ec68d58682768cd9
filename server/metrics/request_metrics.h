// Counts and times RPCs.
#pragma once

#include <prometheus/counter.h>
#include <prometheus/family.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include <array>
#include <mutex>
#include <string>

#include "absl/status/status.h"

namespace svgdb {

// The series of one RPC. Most series for failures are created at the first failure. Thread-safe.
class RequestMetrics {
 public:
  RequestMetrics(prometheus::Registry& registry, std::string rpc);

  void Record(absl::StatusCode code, double seconds);

 private:
  struct Series {
    std::once_flag made;
    prometheus::Counter* requests = nullptr;
    prometheus::Histogram* duration = nullptr;
  };

  Series& SeriesOf(absl::StatusCode code);

  std::string rpc_;
  prometheus::Family<prometheus::Counter>& requests_;
  prometheus::Family<prometheus::Histogram>& durations_;
  std::array<Series, static_cast<size_t>(absl::StatusCode::kUnauthenticated) + 1> series_;
};

}  // namespace svgdb
