#include "server/metrics/request_metrics.h"

#include <utility>

namespace svgdb {

RequestMetrics::RequestMetrics(prometheus::Registry& registry, std::string rpc)
    : rpc_(std::move(rpc)),
      requests_(prometheus::BuildCounter()
                    .Name("svgdb_requests_total")
                    .Help("Finished RPCs.")
                    .Register(registry)),
      durations_(prometheus::BuildHistogram()
                     .Name("svgdb_request_duration_seconds")
                     .Help("Time from a call's arrival to its reply.")
                     .Register(registry)) {
  // Prometheus's rate() misses the first event of a series that does not start at zero.
  using enum absl::StatusCode;
  for (const absl::StatusCode code : {kInternal, kDataLoss, kResourceExhausted})
    requests_.Add({{"rpc", rpc_}, {"status", absl::StatusCodeToString(code)}});
  SeriesOf(kOk);
}

void RequestMetrics::Record(absl::StatusCode code, double seconds) {
  const Series& series = SeriesOf(code);
  series.requests->Increment();
  series.duration->Observe(seconds);
}

RequestMetrics::Series& RequestMetrics::SeriesOf(absl::StatusCode code) {
  Series& series = series_[static_cast<size_t>(code)];
  std::call_once(series.made, [&] {
    const prometheus::Labels labels = {{"rpc", rpc_}, {"status", absl::StatusCodeToString(code)}};
    series.requests = &requests_.Add(labels);
    series.duration =
        &durations_.Add(labels, prometheus::Histogram::BucketBoundaries{
                                    25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 0.001, 0.0025, 0.005,
                                    0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30});
  });
  return series;
}

}  // namespace svgdb
