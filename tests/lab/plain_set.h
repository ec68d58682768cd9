// A set of points with distances and greedy search by their definitions, to check the rules
// against.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "lab/rules/rules.h"
#include "tests/support/status_matchers.h"
#include "tests/support/vectors.h"

namespace svgdb::testing {

// Random vectors of 0 and 1.
inline Vectors Bits(size_t count, size_t dimension, uint32_t seed) {
  Vectors vectors = Gaussian(count, dimension, seed);
  for (Vector& vector : vectors) {
    for (float& value : vector) value = value > 0 ? 1 : 0;
  }
  return vectors;
}

// Points on a square grid, which has many equal distances.
inline Vectors Grid(int side) {
  Vectors vectors;
  for (int x = 0; x < side; ++x) {
    for (int y = 0; y < side; ++y)
      vectors.push_back({static_cast<float>(x), static_cast<float>(y)});
  }
  return vectors;
}

struct PlainSet {
  explicit PlainSet(const Vectors& vectors, ExactMetric exact_metric = ExactMetric::kL2)
      : points(vectors), metric(exact_metric), distances(vectors.size()) {
    for (size_t i = 0; i < size(); ++i) {
      for (const Vector& point : points) distances[i].push_back(Distance(points[i], point));
    }
  }

  size_t size() const { return points.size(); }

  double Distance(const Vector& a, const Vector& b) const {
    if (metric == ExactMetric::kL2) return PlainDistance(Metric::kL2, a, b);
    if (metric == ExactMetric::kDot) return PlainDistance(Metric::kDot, a, b);
    if (metric == ExactMetric::kCosine) return PlainDistance(Metric::kCosine, a, b);
    double sum = 0;
    for (size_t i = 0; i < a.size(); ++i) sum += std::abs(static_cast<double>(a[i]) - b[i]);
    return sum;
  }

  ExactSpace Space() const {
    Vector values;
    for (const Vector& point : points) values.insert(values.end(), point.begin(), point.end());
    return Unwrap(ExactSpace::Create(values, points.front().size(), metric));
  }

  Adjacency Build(const RuleOptions& options) const {
    return Unwrap(BuildGraph(Space(), options)).lists;
  }

  // The share of (start, query) pairs for which greedy search ends at the query's nearest.
  double GreedyRecall(const Adjacency& lists) const {
    double reached = 0;
    for (const std::vector<double>& to_query : distances) {
      const double least = std::ranges::min(to_query);
      std::vector<NodeId> next(size());
      for (NodeId node = 0; node < size(); ++node) {
        next[node] = node;
        for (const NodeId neighbor : lists[node]) {
          if (to_query[neighbor] < to_query[next[node]]) next[node] = neighbor;
        }
      }
      for (NodeId at : next) {
        while (next[at] != at) at = next[at];
        reached += to_query[at] == least ? 1 : 0;
      }
    }
    return reached / static_cast<double>(size() * size());
  }

  Vectors points;
  ExactMetric metric;
  std::vector<std::vector<double>> distances;
};

}  // namespace svgdb::testing
