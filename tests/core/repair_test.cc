// Deletes, overwrites and consolidation.

#include <gmock/gmock.h>

#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::ElementsAre;

TEST(RepairTest, EveryLivePointFindsItselfAfterDeletesAndOverwrites) {
  TestIndex index(12, Metric::kL2);
  const Vectors old_vectors = Gaussian(8000, 12, 1);
  index.Upsert(old_vectors);
  index.Delete(Ids(0, 8000, 2));
  const Vectors new_vectors = Gaussian(1200, 12, 2);
  for (uint64_t i = 0; i < new_vectors.size(); ++i) index.Upsert({new_vectors[i]}, 2 * i + 1);
  ASSERT_THAT(index.Check(), IsOk());
  for (const auto& [id, vector] : index.vectors()) {
    ASSERT_THAT(index.Search(vector, {.k = 1, .window = 40}).ids, ElementsAre(id));
  }
  for (uint64_t id = 0; id < 2400; ++id) ASSERT_GT(index.Search(old_vectors[id]).distances[0], 0);
}

TEST(RepairTest, OldOutliersStillFindThemselvesAfterAllAroundThemIsReplaced) {
  const Vectors outliers = Scaled(Gaussian(60, 12, 1), 1.8F);
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(100, 12, 2), 100);
  index.Upsert(outliers);
  for (uint32_t round = 0; round < 8; ++round)
    index.Upsert(Gaussian(1000, 12, 3 + round), 100 + round % 3 * 1000);
  EXPECT_THAT(index.Check(), IsOk());
  for (uint64_t id = 0; id < outliers.size(); ++id)
    EXPECT_EQ(index.Search(outliers[id], {.k = 1}).ids, Ids(id, id + 1));
}

TEST(RepairTest, ChurnKeepsTheRecallAndTheSizeOfAFreshBuild) {
  constexpr size_t kPoints = 4000;
  TestIndex churned(20, Metric::kL2);
  churned.Upsert(Gaussian(kPoints, 20, 0));
  std::mt19937 random(1);
  for (uint64_t round = 1; round <= 6; ++round) {
    std::vector<uint64_t> ids;
    for (const auto& [id, vector] : churned.vectors()) ids.push_back(id);
    std::ranges::shuffle(ids, random);
    for (size_t first = 0; first < kPoints / 2; first += 100) {
      churned.Delete({ids.begin() + first, ids.begin() + first + 100});
      churned.Upsert(Gaussian(100, 20, round * kPoints + first), round * kPoints + first);
      ASSERT_THAT(churned.Check(), IsOk());
    }
  }
  EXPECT_LE(churned.stats().slots, kPoints * 5 / 4);
  churned.FinishRepair();
  TestIndex fresh(20, Metric::kL2);
  fresh.Load({}, churned.vectors());
  const Vectors queries = Gaussian(300, 20, 7);
  EXPECT_GE(churned.WalkRecall(queries, {.window = 32}),
            fresh.WalkRecall(queries, {.window = 32}) - 0.01);
}

TEST(RepairTest, SolvesForFewerListsWhileInsertsRefillThem) {
  constexpr size_t kPoints = 4000;
  TestIndex churned(20, Metric::kL2);
  TestIndex shrunk(20, Metric::kL2);
  for (TestIndex* index : {&churned, &shrunk}) index->Upsert(Gaussian(kPoints, 20, 0));
  const double degree = shrunk.stats().mean_degree;
  // Returns the rounds of pursuit that deleting some points and purging them took.
  const auto purge = [](TestIndex& index, uint64_t first, bool refills) {
    index.Delete(Ids(first, first + 200));
    if (refills) index.Upsert(Gaussian(200, 20, first + 1), kPoints + first);
    const uint64_t before = index.stats().pursuit_rounds;
    index.FinishRepair();
    return index.stats().pursuit_rounds - before;
  };
  uint64_t churning = 0;
  uint64_t shrinking = 0;
  for (uint64_t first = 0; first < kPoints / 2; first += 200) {
    churning += purge(churned, first, /*refills=*/true);
    shrinking += purge(shrunk, first, /*refills=*/false);
  }
  EXPECT_LT(3 * churning, shrinking);
  EXPECT_GT(churned.stats().mean_degree, 0.85 * degree);
  EXPECT_GT(shrunk.stats().mean_degree, 0.95 * degree);
  EXPECT_THAT(churned.Check(), IsOk());
}

TEST(RepairTest, DeletingTheNearestStillGivesKLiveHits) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(6000, 12, 1));
  const Vector query = Gaussian(1, 12, 2).front();
  for (const size_t count : {10, 300}) {
    index.Delete(index.Nearest(query, count));
    ASSERT_GT(index.stats().deleted_nodes, 0);
    const Found found = index.Search(query, {.k = 10, .window = 10});
    ASSERT_EQ(found.ids.size(), 10);
    for (const uint64_t id : found.ids) EXPECT_TRUE(index.vectors().contains(id));
  }
  EXPECT_GE(index.WalkRecall({query}), 0.9);
}

TEST(RepairTest, TheFewSurvivorsOfAMassDeleteKeepTheirRecall) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(30'000, 12, 1));
  std::vector<uint64_t> ids = Ids(0, 30'000);
  std::erase_if(ids, [](uint64_t id) { return id % 20 == 7; });
  index.Delete(ids, /*batch=*/ids.size());
  EXPECT_EQ(index.stats().deleted_nodes, 0);
  EXPECT_THAT(index.Check(), IsOk());
  EXPECT_GE(index.WalkRecall(Gaussian(100, 12, 2), {.window = 32}), 0.97);
}

TEST(RepairTest, AnEmptiedGraphReusesEverySlot) {
  TestIndex index(8, Metric::kCosine);
  for (uint32_t round = 0; round < 3; ++round) {
    index.Upsert(Gaussian(1500, 8, round));
    ASSERT_THAT(index.Check(), IsOk());
    EXPECT_EQ(index.stats().slots, 1500);
    index.Delete(Ids(0, 1500), /*batch=*/round == 0 ? 1500 : 7);
    index.FinishRepair();
    ASSERT_THAT(index.Check(), IsOk());
    EXPECT_EQ(index.stats().mean_degree, 0);
    EXPECT_TRUE(index.Search(Vector(8, 1)).ids.empty());
  }
}

TEST(RepairTest, AReplacedClusterIsFoundAgain) {
  const Vectors centres = Scaled(Gaussian(20, 16, 1), 8);
  TestIndex index(16, Metric::kL2);
  index.Upsert(Around(centres, 400, 1, 2));
  index.Delete(Ids(0, 400));
  index.Upsert(Around({centres[0]}, 400, 1, 3), 0, /*batch=*/10);
  EXPECT_GE(index.WalkRecall(Around({centres[0]}, 50, 1, 4)), 0.97);
}

TEST(RepairTest, RewritingTheSameVectorsLeavesTheGraphAlone) {
  TestIndex index(8, Metric::kL2);
  for (int time = 0; time < 2; ++time) index.Upsert(Gaussian(2000, 8, 1));
  EXPECT_EQ(index.stats().linked_nodes, 2000);
  EXPECT_EQ(index.stats().deleted_nodes, 0);
}

TEST(RepairTest, ASlotIsNotReusedWhileAReaderMayBeOnIt) {
  TestIndex index(8, Metric::kL2);
  const Vectors first = Gaussian(200, 8, 1);
  index.Upsert(first);
  const Epochs::Guard guard = index.index().Read();
  const PointTable& points = index.index().points();
  const ReadView& view = points.view();
  for (uint32_t seed = 2; seed < 5; ++seed) index.Upsert(Gaussian(200, 8, seed));
  ASSERT_EQ(view.count, 200);
  Vector buffer;
  for (const PointSlot slot : SlotsOf(view.live)) {
    ASSERT_THAT(index.field().vectors().Vector(index.field().nodes().NodeOf(slot), buffer),
                ::testing::ElementsAreArray(first[std::get<uint64_t>(points.id(slot))]));
  }
}

}  // namespace
}  // namespace svgdb
