#include "core/recall/recall_tuner.h"

#include <gmock/gmock.h>

#include "core/recall/query_log.h"
#include "core/recall/recall_table.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using Work = RecallTuner::Work;

constexpr size_t kDimension = 20;

class RecallTunerTest : public ::testing::Test {
 protected:
  RecallTunerTest() { index_.Upsert(Gaussian(5000, kDimension, 1)); }

  void Settle() {
    // The first step may only notice that the data has changed.
    Unwrap(tuner_.Step(NeverCancelled));
    while (Unwrap(tuner_.Step(NeverCancelled)) != Work::kNone) continue;
  }

  void Send(const Vectors& queries) {
    tuner_.Observe(queries.size(), [&](size_t i) { return std::span(queries[i]); });
  }

  size_t WindowFor(std::optional<double> target, size_t k = 10) {
    return tuner_.Tune({.k = k}, {target}).window;
  }

  // Against the index's exact search, which other tests compare with a plain loop.
  double Recall(const Vectors& queries, size_t window, size_t k = 10) const {
    size_t found = 0;
    for (const Vector& query : queries) {
      const Found truth = index_.Search(query, {.k = k, .exact = true});
      for (const uint64_t id : index_.Search(query, {.k = k, .window = window}).ids)
        found += std::ranges::count(truth.ids, id);
    }
    return static_cast<double>(found) / (queries.size() * k);
  }

  double Cost(const Vectors& queries, size_t window, size_t k) const {
    double distances = 0;
    for (const Vector& query : queries)
      distances +=
          index_.Search(query, {.k = k, .window = window}).explanation.stats.distance_computations;
    return distances;
  }

  // The target is met, and no window meets it for `waste` times fewer distances.
  void ExpectMeets(double target, const Vectors& queries, size_t k = 10, double waste = 1.3) {
    const size_t window = WindowFor(target, k);
    EXPECT_GE(Recall(queries, window, k), target - 0.01) << target << " at " << window;
    const double cheap = Cost(queries, window, k) / waste;
    size_t narrower = window;
    while (narrower >= k && Cost(queries, narrower, k) > cheap) narrower -= 1 + narrower / 16;
    if (narrower < k) return;
    EXPECT_LT(Recall(queries, narrower, k), target) << target << " at " << window;
  }

  TestIndex index_{kDimension, Metric::kL2};
  RecallTuner tuner_{index_.field(), 0.95};
  const Vectors held_out_ = Gaussian(500, kDimension, 2);
};

TEST_F(RecallTunerTest, ErrsWideThenLearnsFromStoredPointsThenFromQueries) {
  EXPECT_EQ(WindowFor(0.9), DefaultWindow(10, Metric::kL2, 5000));
  EXPECT_GT(WindowFor(0.999), 4 * WindowFor(0.9));
  EXPECT_TRUE(tuner_.Tune({}, {1}).exact);
  EXPECT_EQ(tuner_.report().measured, std::nullopt);
  Settle();
  EXPECT_THAT(tuner_.report(),
              ::testing::FieldsAre(::testing::Gt(0.94), 10, WindowFor(0.95), 1024, false));
  for (const double target : {0.9, 0.95}) ExpectMeets(target, held_out_, 10, /*waste=*/1.6);

  WindowFor(0.9, 3);
  Send(Gaussian(3000, kDimension, 3));
  Settle();
  EXPECT_TRUE(tuner_.report().from_queries);
  EXPECT_NEAR(*tuner_.report().measured, Recall(held_out_, WindowFor(0.95)), 0.02);
  for (const double target : {0.9, 0.95, 0.99}) ExpectMeets(target, held_out_);
  ExpectMeets(0.95, held_out_, 3);

  const size_t wide = DefaultWindow(10, Metric::kL2, 5000);
  EXPECT_EQ(tuner_.Tune({}, {.is_plain = false}).window, wide);
  tuner_.set_target(0);
  EXPECT_EQ(WindowFor(std::nullopt), wide);
}

TEST_F(RecallTunerTest, FollowsAChangeInTheQueriesLongBeforeTheSampleIsReplaced) {
  Vectors easy;
  for (uint64_t id = 0; id < 1100; ++id) easy.push_back(index_.vectors().at(id));
  WindowFor(0.95, 1);
  WindowFor(0.95, 1);
  Send(easy);
  Settle();
  ASSERT_LT(Recall(held_out_, WindowFor(0.95, 1), 1), 0.9);
  Send(Gaussian(300, kDimension, 3));
  Settle();
  EXPECT_GE(Recall(held_out_, WindowFor(0.95, 1), 1), 0.94);
}

TEST_F(RecallTunerTest, FollowsGrowthAndChurnWithoutNewQueries) {
  Send(Gaussian(400, kDimension, 3));
  Settle();
  const size_t before = WindowFor(0.95);
  index_.Upsert(Gaussian(12'000, kDimension, 4), 2000);
  EXPECT_GE(WindowFor(0.95), DefaultWindow(10, Metric::kL2, 14'000));
  Settle();
  EXPECT_GT(WindowFor(0.95), before);
  ExpectMeets(0.95, held_out_);
}

TEST(QueryLogTest, KeepsTheLatestDistinctQueriesAsFarAsItsCreditGoes) {
  QueryLog log(3);
  const auto send = [&](const Vectors& queries) {
    log.Offer(queries.size(), [&](size_t i) { return std::span(queries[i]); });
    std::vector<float> kept;
    for (const auto& entry : log.Entries()) kept.push_back(entry->vector[0]);
    return kept;
  };
  using ::testing::ElementsAre;
  EXPECT_THAT(send({{1}, {}, {1}}), ElementsAre(1));
  EXPECT_THAT(send({{2}, {3}}), ElementsAre(1, 2, 3));
  EXPECT_THAT(send({{4}}), ElementsAre(1, 2, 3));
  log.AddCredit(2);
  EXPECT_THAT(send({{5}, {5}, {6}, {6}}), ElementsAre(3, 5, 6));
}

TEST(RecallTableTest, DoesNotInterpolateTowardsAScan) {
  const RecallCurve curve({0.5F, 0.6F, 1, 1}, 1, /*first_scan=*/2);
  EXPECT_EQ(RecallTable(10, std::vector(1000, &curve)).WindowFor(0.7),
            RecallCurve::WindowAt(10, 2));
}

TEST_F(RecallTunerTest, NewValuesOfKDisplaceOldOnes) {
  for (size_t use = 0; use < 800; ++use) WindowFor(0.9, 1 + use % 8);
  for (size_t use = 0; use < 800; ++use) WindowFor(0.9, 20 + use % 2);
  EXPECT_GE(tuner_.report().k, 20);
}

TEST(RecallTableTest, ASmallerSampleGivesAWiderWindowOrNone) {
  const RecallCurve easy({1}, 1);
  const RecallCurve hard({0.6F, 0.7F, 0.8F, 0.9F, 1}, 1);
  const auto table = [&](size_t pairs) {
    std::vector<const RecallCurve*> curves(pairs, &easy);
    curves.resize(2 * pairs, &hard);
    return RecallTable(10, curves);
  };
  EXPECT_NEAR(*table(500'000).WindowFor(0.9), RecallCurve::WindowAt(10, 2), 0.02);
  EXPECT_GT(table(50).WindowFor(0.9), table(500).WindowFor(0.9));
  EXPECT_EQ(table(50).WindowFor(0.5), 10);
  EXPECT_EQ(table(50).WindowFor(0.99), std::nullopt);
}

}  // namespace
}  // namespace svgdb
