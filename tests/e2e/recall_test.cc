// Inputs that break graph indexes. Collections are large enough for a search to use the graph.

#include <algorithm>
#include <future>
#include <random>

#include "tests/e2e/server_fixture.h"

namespace svgdb::testing {
namespace {

using RecallTest = ServerFixture;

TEST_F(RecallTest, SurvivesAThousandCopiesOfOneVector) {
  Create();
  Points points = RandomPoints(10000, 1);
  const Floats copy = points.at(0);
  Points distinct;
  Ids copies;
  for (auto& [id, vector] : points) {
    if (id % 10 == 0) {
      vector = copy;
      copies.push_back(id);
    } else {
      distinct[id] = vector;
    }
  }
  const Points queries = RandomPoints(200, 2);
  Store(points);
  EXPECT_EQ(Search(copy, {.k = 1000}), copies);
  const double with_copies = Recall(points, queries);

  Unwrap(client().DropCollection(Proto("name: 'c'")));
  Create();
  Store(distinct);
  EXPECT_GE(with_copies, Recall(distinct, queries) - 0.02);
}

TEST_F(RecallTest, SurvivesAFarOutlier) {
  Create();
  for (const size_t count : {100, 3000}) {
    Points points = RandomPoints(count, 1);
    points[0] = Floats(kDimension, 1e6F);
    Store(points);
    EXPECT_EQ(PointsThatMissThemselves(points), Ids{});
    EXPECT_GE(Recall(points, RandomPoints(100, 2)), 0.95);
  }
}

TEST_F(RecallTest, EveryPointFromTenWritersFindsItself) {
  Create();
  std::vector<std::future<void>> writers;
  Points all;
  for (unsigned writer = 0; writer < 10; ++writer) {
    const Points points = RandomPoints(100, writer, writer * 100);
    all.insert(points.begin(), points.end());
    writers.push_back(std::async(std::launch::async, [this, points] {
      for (const auto& point : points) {
        Store({point});
        EXPECT_EQ(Search(point.second, {.k = 1}), Ids{point.first});
      }
    }));
  }
  for (auto& writer : writers) writer.get();
  Store(RandomPoints(2000, 10, 1000));
  EXPECT_EQ(Count(), 3000);
  EXPECT_EQ(PointsThatMissThemselves(all), Ids{});
}

TEST_F(RecallTest, SurvivesDeletesAndOverwrites) {
  Create();
  const Points old = RandomPoints(4000, 1);
  const Points fresh = RandomPoints(4000, 2);
  Store(old);
  Ids deleted;
  Points overwritten;
  Points live;
  for (const uint64_t id : IdsOf(old)) {
    if (id % 2 == 0) {
      deleted.push_back(id);
    } else if (id % 20 < 6) {
      live[id] = overwritten[id] = fresh.at(id);
    } else {
      live[id] = old.at(id);
    }
  }
  EXPECT_EQ(Delete(deleted), 2000);
  Store(overwritten);

  EXPECT_EQ(PointsThatMissThemselves(live), Ids{});
  EXPECT_GE(Recall(live, RandomPoints(100, 3)), 0.95);
  const auto results = Unwrap(client().SearchBatch("c", Flatten(old), kDimension));
  for (const auto& [id, query] : old) {
    for (const v1::Hit& hit : results[id].hits()) {
      ASSERT_TRUE(live.contains(hit.id().number()));
      ASSERT_NEAR(hit.distance(), L2(query, live.at(hit.id().number())), 1e-4);
    }
  }
}

TEST_F(RecallTest, ASmallWindowIsFilledAfterTheNearestAreDeleted) {
  Create();
  Points points = RandomPoints(3000, 1);
  Store(points);
  for (const auto& [number, query] : RandomPoints(20, 2)) {
    const Ids nearest = Nearest(points, query, 10);
    Delete(nearest);
    for (const uint64_t id : nearest) points.erase(id);
    const Ids hits = Search(query, {.k = 10, .window = 10});
    EXPECT_EQ(std::ranges::count_if(hits, [&](uint64_t id) { return points.contains(id); }), 10);
  }
}

TEST_F(RecallTest, DoesNotDependOnTheOrderOfClusters) {
  const Points in_order = ClusteredPoints(20, 250, 1);
  const Points queries = ClusteredPoints(20, 10, 2);
  Ids ids = IdsOf(in_order);
  std::ranges::shuffle(ids, std::mt19937(3));
  Points shuffled;
  for (const auto& [id, vector] : in_order) shuffled[ids[id]] = vector;

  Create();
  Store(shuffled);
  const double shuffled_recall = Recall(shuffled, queries);
  Unwrap(client().DropCollection(Proto("name: 'c'")));
  Create();
  Store(in_order);
  EXPECT_GE(Recall(in_order, queries), std::max(0.95, shuffled_recall - 0.02));
}

TEST_F(RecallTest, HoldsWhenLaterPointsHaveAnotherScaleAndOffset) {
  const auto moved = [](Points points, float scale, float offset) {
    for (auto& [id, vector] : points) {
      for (float& value : vector) value = value * scale + offset;
    }
    return points;
  };
  Create();
  Points points = moved(RandomPoints(1500, 1), 1e-3F, 0);
  points.merge(moved(RandomPoints(1500, 2, 1500), 100, 1e4F));
  Store(points);
  EXPECT_GE(Recall(points, moved(RandomPoints(100, 3), 1e-3F, 0)), 0.95);
  EXPECT_GE(Recall(points, moved(RandomPoints(100, 4), 100, 1e4F)), 0.95);
}

TEST_F(RecallTest, RisesWithTheWindowUnderDotWithLogNormalNorms) {
  Create(kDimension, v1::METRIC_DOT);
  Points points = RandomPoints(5000, 1);
  std::mt19937 random(2);
  std::lognormal_distribution<float> norms;
  for (auto& [id, vector] : points) {
    const float norm = norms(random);
    for (float& value : vector) value *= norm;
  }
  Store(points);
  EXPECT_GE(Recall(points, RandomPoints(100, 3), {.window = 200}, Dot), 0.99);
}

}  // namespace
}  // namespace svgdb::testing
