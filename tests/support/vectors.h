// Seeded vectors, and the plainest possible nearest-neighbour search to check against.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <span>
#include <utility>
#include <vector>

#include "core/distance/metric.h"

namespace svgdb::testing {

using Vector = std::vector<float>;
using Vectors = std::vector<Vector>;

inline Vectors Gaussian(size_t count, size_t dimension, uint32_t seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Vectors vectors(count, Vector(dimension));
  for (Vector& vector : vectors) std::ranges::generate(vector, [&] { return normal(random); });
  return vectors;
}

// `each` points around every centre in turn.
inline Vectors Around(const Vectors& centres, size_t each, float spread, uint32_t seed) {
  Vectors vectors = Gaussian(centres.size() * each, centres.front().size(), seed);
  for (size_t i = 0; i < vectors.size(); ++i) {
    for (size_t j = 0; j < vectors[i].size(); ++j) {
      vectors[i][j] = centres[i / each][j] + spread * vectors[i][j];
    }
  }
  return vectors;
}

inline Vectors Scaled(Vectors vectors, float factor) {
  for (Vector& vector : vectors) {
    for (float& value : vector) value *= factor;
  }
  return vectors;
}

// 1 for each positive coordinate, and 0 for the others.
inline Vectors Signs(Vectors vectors) {
  for (Vector& vector : vectors) {
    for (float& value : vector) value = value > 0 ? 1 : 0;
  }
  return vectors;
}

inline Vectors Joined(Vectors first, const Vectors& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

inline double PlainDistance(Metric metric, std::span<const float> a, std::span<const float> b) {
  long double dot = 0;
  long double aa = 0;
  long double bb = 0;
  long double squared = 0;
  long double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) {
    const long double x = a[i];
    const long double y = b[i];
    dot += x * y;
    aa += x * x;
    bb += y * y;
    squared += (x - y) * (x - y);
    sum += std::abs(x - y);
  }
  if (IsManhattan(metric)) return static_cast<double>(sum);
  if (metric == Metric::kL2) return static_cast<double>(std::sqrt(squared));
  return static_cast<double>(metric == Metric::kDot ? -dot : 1 - dot / std::sqrt(aa * bb));
}

}  // namespace svgdb::testing
