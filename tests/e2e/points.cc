#include "tests/e2e/points.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

namespace svgdb::testing {

Points RandomPoints(size_t count, unsigned seed, uint64_t first_id) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Points points;
  for (size_t i = 0; i < count; ++i) {
    std::ranges::generate(points[first_id + i] = Floats(kDimension),
                          [&] { return normal(random); });
  }
  return points;
}

Points ClusteredPoints(size_t clusters, size_t points_in_each, unsigned seed) {
  const Points centres = RandomPoints(clusters, /*seed=*/1000);
  Points points = RandomPoints(clusters * points_in_each, seed);
  for (auto& [id, vector] : points) {
    for (size_t i = 0; i < kDimension; ++i) vector[i] += 10 * centres.at(id / points_in_each)[i];
  }
  return points;
}

Ids IdsOf(const Points& points) {
  Ids ids;
  for (const auto& [id, vector] : points) ids.push_back(id);
  return ids;
}

Floats Flatten(const Points& points) {
  Floats values;
  for (const auto& [id, vector] : points) values.insert(values.end(), vector.begin(), vector.end());
  return values;
}

double L2(const Floats& a, const Floats& b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum += (double{a[i]} - b[i]) * (double{a[i]} - b[i]);
  return std::sqrt(sum);
}

double Cosine(const Floats& a, const Floats& b) {
  return 1 + Dot(a, b) / std::sqrt(Dot(a, a) * Dot(b, b));
}

double Dot(const Floats& a, const Floats& b) {
  double sum = 0;
  for (size_t i = 0; i < a.size(); ++i) sum -= double{a[i]} * b[i];
  return sum;
}

Ids Nearest(const Points& points, const Floats& query, size_t k, Distance distance) {
  std::vector<std::pair<double, uint64_t>> ranked;
  for (const auto& [id, vector] : points) ranked.emplace_back(distance(query, vector), id);
  Ids ids(std::min(k, ranked.size()));
  std::ranges::partial_sort(ranked, ranked.begin() + ids.size());
  for (size_t i = 0; i < ids.size(); ++i) ids[i] = ranked[i].second;
  return ids;
}

}  // namespace svgdb::testing
