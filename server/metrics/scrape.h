// A builder for the metrics that are computed at each scrape.
#pragma once

#include <prometheus/metric_family.h>

#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "core/base/histogram.h"

namespace svgdb {

using Labels = std::vector<prometheus::ClientMetric::Label>;

// Gathers the series of one scrape into families.
class Scrape {
 public:
  void Gauge(const char* name, const char* help, double value, const Labels& labels = {}) {
    Add(name, help, prometheus::MetricType::Gauge, labels).gauge.value = value;
  }

  void Counter(const char* name, const char* help, double value, const Labels& labels = {}) {
    Add(name, help, prometheus::MetricType::Counter, labels).counter.value = value;
  }

  // `unit` converts the values in `source` to the metric's unit: 1e-6 for microseconds to seconds.
  void Histogram(const char* name, const char* help, const Log2Histogram& source, double unit,
                 const Labels& labels = {}) {
    auto& histogram = Add(name, help, prometheus::MetricType::Histogram, labels).histogram;
    for (size_t bucket = 0; bucket < Log2Histogram::kBuckets; ++bucket) {
      histogram.sample_count += source.count(bucket);
      const bool last = bucket + 1 == Log2Histogram::kBuckets;
      histogram.bucket.push_back(
          {histogram.sample_count, last ? HUGE_VAL : std::ldexp(unit, static_cast<int>(bucket))});
    }
    histogram.sample_sum = source.sum() * unit;
  }

  std::vector<prometheus::MetricFamily> Finish() && {
    std::vector<prometheus::MetricFamily> families;
    families.reserve(families_.size());
    for (auto& [name, family] : families_) families.push_back(std::move(family));
    return families;
  }

 private:
  prometheus::ClientMetric& Add(const char* name, const char* help, prometheus::MetricType type,
                                const Labels& labels) {
    auto& family = families_.try_emplace(name, name, help, type).first->second;
    family.metric.emplace_back().label = labels;
    return family.metric.back();
  }

  std::map<std::string, prometheus::MetricFamily> families_;
};

}  // namespace svgdb
