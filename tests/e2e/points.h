// Seeded test data, and the brute-force search that the server is compared with.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

namespace svgdb::testing {

using Floats = std::vector<float>;
using Ids = std::vector<uint64_t>;
using Points = std::map<uint64_t, Floats>;

inline constexpr size_t kDimension = 24;

// Points with ids from `first_id` up and standard normal coordinates.
Points RandomPoints(size_t count, unsigned seed, uint64_t first_id = 0);

// Well separated clusters, the same ones for every seed. Consecutive ids share a cluster.
Points ClusteredPoints(size_t clusters, size_t points_in_each, unsigned seed);

Ids IdsOf(const Points& points);

// The vectors one after another, in id order.
Floats Flatten(const Points& points);

using Distance = double (*)(const Floats&, const Floats&);
double L2(const Floats& a, const Floats& b);
double Cosine(const Floats& a, const Floats& b);
double Dot(const Floats& a, const Floats& b);

// The `k` nearest points, nearest first, ties by id.
Ids Nearest(const Points& points, const Floats& query, size_t k, Distance distance = L2);

}  // namespace svgdb::testing
