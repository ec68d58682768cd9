// MaxSim with codes, against MaxSim that reads every matrix.

#include <gmock/gmock.h>

#include <map>

#include "core/point_index.h"
#include "core/search/exact_search.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

class MatricesInAMap final : public StoredVectors {
 public:
  absl::StatusOr<VectorValue> Read(const FieldSpec& field, const PointId& id,
                                   VectorBuffer& /*buffer*/) const override {
    return VectorValue{matrices.at(id), VectorKind::kMulti,
                       static_cast<uint32_t>(field.space.dimension)};
  }

  std::map<PointId, testing::Vector> matrices;
};

// Returns how many of 300 matrices a search for the best 5 has read. `spread` is how far the
// matrices lie from each other, for their length.
uint64_t CheckCodesOfMatrices(Metric metric, uint32_t dimension, float scale, float spread) {
  const auto draw = [&](uint64_t seed) {
    const size_t size = (1 + seed % 9) * dimension;
    const testing::Vector centre = testing::Gaussian(1, size, 0).front();
    testing::Vector values = testing::Gaussian(1, size, seed).front();
    for (size_t i = 0; i < size; ++i) values[i] = scale * (centre[i] + spread * values[i]);
    return values;
  };
  ThreadPool pool(1);
  PointIndex index({{{"coded", {dimension, metric}, VectorKind::kMulti, 1},
                     {"plain", {dimension, metric, true}, VectorKind::kMulti, 2}},
                    3},
                   pool);
  const auto stored = std::make_shared<MatricesInAMap>();
  Change first;
  Change second;
  for (uint64_t id = 1; id <= 300; ++id) {
    const VectorValue value{stored->matrices[id] = draw(id), VectorKind::kMulti, dimension};
    first.writes.push_back({id, {{1, value}, {2, value}}, "", true});
    if (id % 2 == 0) second.writes.push_back({id, {}, EncodePayload({{"a", 1}})});
  }
  index.Apply(std::move(first), stored);
  index.Apply(std::move(second), stored);

  uint64_t most_reads = 0;
  for (uint64_t seed = 1000; seed < 1010; ++seed) {
    const testing::Vector query = draw(seed);
    std::array<std::vector<std::pair<PointSlot, double>>, 2> hits;
    for (const FieldId field : {1, 2}) {
      const GroupedResult found = SearchExactly(Scope::Of(index.points().view().field(field)),
                                                {query, VectorKind::kMulti, dimension}, {.k = 5},
                                                std::nullopt, NeverCancelled);
      for (const Hit& hit : found.hits) hits[field - 1].emplace_back(hit.slot, hit.distance);
      if (field == 1)
        most_reads = std::max<uint64_t>(most_reads, found.explanation.stats.distance_computations);
    }
    EXPECT_EQ(hits[0].size(), 5);
    EXPECT_EQ(hits[0], hits[1]) << dimension << " dimensions at " << scale << ", " << spread;
  }
  return most_reads;
}

TEST(MaxSimTest, CodesChangeNoAnswerAtAnyScaleEvenAmongNearTies) {
  for (const Metric metric : {Metric::kDot, Metric::kCosine}) {
    for (const uint32_t dimension : {1, 2, 33}) {
      for (const float scale : {1e-35F, 1e-22F, 1.0F, 1e15F}) {
        for (const float spread : {0.0F, 1e-6F, 1e-2F, 3.0F})
          CheckCodesOfMatrices(metric, dimension, scale, spread);
      }
    }
  }
}

TEST(MaxSimTest, CodesSpareMostReads) {
  for (const Metric metric : {Metric::kDot, Metric::kCosine})
    EXPECT_LT(CheckCodesOfMatrices(metric, 128, 1, 3), 30);
}

}  // namespace
}  // namespace svgdb
