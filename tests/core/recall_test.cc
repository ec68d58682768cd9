// The graph against exact search, on data that is hard for graphs or for codes.

#include <gmock/gmock.h>

#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::ElementsAre;

class MetricRecallTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, MetricRecallTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot,
                                           Metric::kL1));

TEST_P(MetricRecallTest, HoldsAtAnyScale) {
  for (const float scale : {1e-22F, 1.0F, 1e14F}) {
    TestIndex index(24, GetParam());
    index.Upsert(Scaled(Gaussian(6000, 24, 1), scale));
    EXPECT_THAT(index.Check(), IsOk());
    EXPECT_GE(index.WalkRecall(Scaled(Gaussian(50, 24, 2), scale)), 0.97) << scale;
  }
}

TEST_P(MetricRecallTest, HoldsWhenTheFirstPointsHaveAnotherScaleAndOutliers) {
  TestIndex index(24, GetParam());
  // Manhattan distances are so much longer that in float32 those to the first points would tie.
  Vectors first = Scaled(Gaussian(1000, 24, 1), GetParam() == Metric::kL1 ? 1e-2F : 1e-4F);
  for (size_t i = 0; i < 5; ++i) first[i * 100][i] = 1e9;
  index.Upsert(Joined(first, Scaled(Gaussian(5000, 24, 2), 300)));
  EXPECT_GE(index.WalkRecall(Scaled(Gaussian(50, 24, 3), 300)), 0.97);
}

// The spread is far below one step of an 8-bit code.
TEST_P(MetricRecallTest, HoldsForTightGroupsAtLargeOffsets) {
  const Vectors centres = Scaled(Gaussian(2, 16, 1), 2000);
  TestIndex index(16, GetParam());
  index.Upsert(Around(centres, 3000, 1, 2));
  EXPECT_GE(index.WalkRecall(Around(centres, 25, 1, 3)), 0.95);
}

// Above 32 dimensions a code is learned, which these sets defeat in different ways.
TEST_P(MetricRecallTest, HoldsWhereCodesAreTooCoarseOrUnderflow) {
  const auto widen = [](Vectors vectors) {
    for (Vector& vector : vectors) {
      for (size_t i = 16; i < 80; ++i) vector.push_back(vector[i - 16] * (i % 3 == 0 ? -1 : 1));
    }
    return vectors;
  };
  const Vectors centres = Gaussian(2, 16, 1);
  for (const auto& [offset, scale] : {std::pair(0.0F, 1.0F), {0, 1e-22F}, {20, 1}, {2000, 1}}) {
    TestIndex index(80, GetParam());
    index.Upsert(Scaled(widen(Around(Scaled(centres, offset), 3000, 1, 2)), scale));
    EXPECT_GE(index.WalkRecall(Scaled(widen(Around(Scaled(centres, offset), 25, 1, 3)), scale)),
              0.95)
        << offset << " " << scale;
  }
}

TEST_P(MetricRecallTest, ExactSearchEqualsAPlainLoop) {
  TestIndex index(48, GetParam());
  index.Upsert(Gaussian(5000, 48, 1));
  for (const Vector& query : Gaussian(20, 48, 2)) {
    const Found found = index.Search(query, {.k = 25, .exact = true});
    EXPECT_EQ(found.explanation.plan, Plan::kScan);
    ASSERT_EQ(found.ids, index.Nearest(query, 25));
    EXPECT_NEAR(found.distances[0],
                PlainDistance(GetParam(), query, index.vectors().at(found.ids[0])), 1e-4);
  }
}

// When the data uses all its dimensions, a row must hold them all.
TEST(RecallTest, HoldsAmongLongVectorsWhetherOrNotTheyHaveFewComponents) {
  constexpr size_t kDimension = 640;
  for (const size_t latent : {size_t{16}, kDimension}) {
    const Vectors centres = Gaussian(8, latent, 1);
    const auto points = [&](size_t each, uint32_t seed) {
      Vectors vectors = Around(centres, each, 0.6F, seed);
      for (Vector& vector : vectors) {
        for (size_t i = latent; i < kDimension; ++i) vector.push_back(vector[i - latent]);
      }
      return vectors;
    };
    TestIndex index(kDimension, Metric::kCosine);
    index.Upsert(points(550, 2));
    EXPECT_THAT(index.field().CodeRowBytes(),
                ::testing::AllOf(::testing::Gt(latent / 2), ::testing::Le(latent / 2 + 128)));
    const Vectors queries = points(4, 3);
    EXPECT_GE(index.WalkRecall(queries), 0.97) << latent;

    // These deletes are too few to start a consolidation, so the nodes stay in the graph.
    const std::vector<uint64_t> nearest = index.Nearest(queries[0], 8);
    index.Delete(nearest);
    EXPECT_GE(index.WalkRecall({queries[0]}), 0.9) << latent;
    EXPECT_EQ(index.Search(queries[0]).ids.size(), 10);
    EXPECT_THAT(index.Search(index.vectors().at(2799), {.k = 1}).ids, ElementsAre(2799));
  }
}

// A code can be this bad between a drift of the data and its next check.
TEST_P(MetricRecallTest, HoldsOnACodeThatMisleadsBothInsertsAndSearches) {
  if (GetParam() == Metric::kL1) return;
  for (const float spread : {0.6F, 0.02F}) {
    const Vectors centres = Gaussian(8, 400, 1);
    const Vectors points = Around(centres, 500, spread, 2);
    TestIndex plain(400, GetParam());
    plain.Upsert(points);
    TestIndex index(400, GetParam());
    index.Upsert(Around(centres, 50, spread, 3));
    index.field().graph().recoder().Offer(index.ModelOf(64));
    index.Upsert(points);
    index.FinishRepair();
    ASSERT_EQ(index.field().CodeRowBytes(), 64);
    const Vectors queries = Around(centres, 8, spread, 4);
    for (const size_t k : {5, 10, 100}) {
      EXPECT_GE(index.WalkRecall(queries, {.k = k, .window = 150}),
                plain.WalkRecall(queries, {.k = k, .window = 150}) - 0.1)
          << spread << " " << k;
    }
  }
}

TEST(RecallTest, BitsTakeLittleMemoryAndAreFoundAfterChurn) {
  const Vectors centres = Gaussian(40, 200, 1);
  TestIndex index(200, Metric::kHamming);
  index.Upsert(Signs(Around(centres, 200, 1, 2)));
  index.Delete(Ids(0, 8000, 4));
  index.FinishRepair();
  EXPECT_THAT(index.Check(), IsOk());
  EXPECT_LE(index.field().vectors().memory_bytes(1), 64);
  size_t found = 0;
  for (const Vector& query : Signs(Around(centres, 1, 1, 3))) {
    const Found exact = index.Search(query, {.exact = true});
    ASSERT_EQ(exact.ids, index.Nearest(query, 10));
    ASSERT_EQ(exact.distances[0],
              PlainDistance(Metric::kHamming, query, index.vectors().at(exact.ids[0])));
    const Found walked = index.Search(query);
    EXPECT_EQ(walked.explanation.plan, Plan::kWalk);
    found += std::ranges::count_if(walked.distances,
                                   [&](double d) { return d <= exact.distances.back(); });
  }
  EXPECT_GE(found, 0.97 * 400);
}

TEST(RecallTest, ClustersInOrderHaveTheRecallOfAShuffledLoad) {
  for (const size_t clusters : {12, 120}) {
    const Vectors centres = Scaled(Gaussian(clusters, 32, 1), 6);
    Vectors points = Around(centres, 12'000 / clusters, 1, 2);
    const Vectors queries = Around(centres, 120 / clusters, 1, 3);
    TestIndex ordered(32, Metric::kL2);
    ordered.Upsert(points);
    std::ranges::shuffle(points, std::mt19937(4));
    TestIndex shuffled(32, Metric::kL2);
    shuffled.Upsert(points);
    EXPECT_GE(ordered.WalkRecall(queries), std::max(0.95, shuffled.WalkRecall(queries) - 0.02));
  }
}

TEST(RecallTest, InnerProductWithLogNormalLengthsReachesNinetyNinePercent) {
  Vectors points = Gaussian(10'000, 32, 1);
  std::mt19937 random(2);
  std::lognormal_distribution<float> length(0, 1);
  for (Vector& point : points) point = Scaled({point}, length(random)).front();
  points.emplace_back(32, 0);
  TestIndex index(32, Metric::kDot);
  index.Upsert(points);
  EXPECT_GE(index.WalkRecall(Gaussian(100, 32, 3)), 0.95);
  EXPECT_GE(index.WalkRecall(Gaussian(100, 32, 3), {.window = 250}), 0.99);
}

TEST(RecallTest, AWideWalkReturnsTheNodesThatItPassedOnTheWayDown) {
  TestIndex index(6, Metric::kL2);
  index.Upsert(Gaussian(40'000, 6, 1));
  EXPECT_GE(index.WalkRecall(Gaussian(5, 6, 2), {.k = 1500, .window = 1600}), 0.999);
}

TEST(RecallTest, CopiesShareANodeAndAreAllReturned) {
  const Vectors points = Gaussian(9000, 16, 1);
  TestIndex index(16, Metric::kL2);
  index.Upsert(Joined(Vectors(999, points[0]), points));
  EXPECT_EQ(index.stats().live_nodes, 9000);
  EXPECT_GE(index.WalkRecall(Gaussian(50, 16, 2)), 0.98);
  EXPECT_EQ(index.Search(points[0], {.k = 1000}).ids, Ids(0, 1000));
  EXPECT_THAT(index.Search(points[0], {.k = 3}).ids, ElementsAre(0, 1, 2));
}

TEST(RecallTest, NearCopiesDoNotTrapOtherQueries) {
  const Vectors points = Gaussian(7000, 16, 1);
  TestIndex index(16, Metric::kCosine);
  Vectors multiples;
  for (int i = 1; i <= 1000; ++i) multiples.push_back(Scaled({points[0]}, i).front());
  index.Upsert(Joined(Joined(multiples, Around({points[1]}, 1000, 1e-5F, 2)), points));
  EXPECT_THAT(index.Check(), IsOk());
  EXPECT_GE(index.WalkRecall(Gaussian(100, 16, 3)), 0.95);
}

void ExpectEveryPointFindsItself(const Vectors& points, size_t threads) {
  SCOPED_TRACE(::testing::Message() << threads << " threads");
  TestIndex index(points.front().size(), Metric::kL2, threads);
  index.Upsert(points);
  EXPECT_THAT(index.Check(), IsOk());
  for (uint64_t id = 0; id < points.size(); ++id) {
    const Found found = index.Search(points[id], {.k = 1});
    ASSERT_EQ(found.explanation.plan, Plan::kWalk);
    ASSERT_THAT(found.ids, ElementsAre(id));
    ASSERT_THAT(found.distances, ElementsAre(0));
  }
}

TEST(RecallTest, EveryPointFindsItselfOutliersToo) {
  Vectors points = Gaussian(6000, 16, 1);
  for (size_t i = 0; i < 16; ++i) points[i * 350][i] = 1e6;
  ExpectEveryPointFindsItself(points, /*threads=*/4);
}

// With more threads than cores, some inserts are paused while the rest of their cluster is linked.
TEST(RecallTest, EveryPointFindsItselfAfterManyThreadsLinkClustersInOrder) {
  const Vectors points = Around(Gaussian(30, 16, 2), 200, 0.05F, 1);
  for (const size_t threads : {8, 32}) ExpectEveryPointFindsItself(points, threads);
}

TEST(RecallTest, HoldsOnALineInsertedFromOneEnd) {
  Vectors points;
  for (int i = 0; i < 8000; ++i) points.push_back({static_cast<float>(i)});
  TestIndex index(1, Metric::kL2);
  index.Upsert(points);
  EXPECT_EQ(index.WalkRecall({{0.2F}, {1234.3F}, {5000.1F}, {9000}}), 1);
}

}  // namespace
}  // namespace svgdb
