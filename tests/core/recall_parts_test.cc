// The statistics behind the recall tuner, on made-up measurements.

#include <gmock/gmock.h>

#include <random>

#include "core/graph/beam_search.h"
#include "core/recall/guide.h"
#include "core/recall/measurement.h"
#include "core/recall/recall_meter.h"
#include "core/recall/recall_sample.h"

namespace svgdb {
namespace {

// Each step costs 100 more than the one before.
RecallCurve CurveOf(const std::vector<float>& recalls, float hardness = 0, float scan_cost = 1e6) {
  RecallCurve curve{{}, {}, hardness, scan_cost, /*matches=*/1000};
  for (const float recall : recalls)
    curve.steps.push_back({recall, 100.0F * (curve.steps.size() + 1)});
  return curve;
}

RecallTable TableOf(const RecallCurve& one, size_t ones, const RecallCurve& other, size_t others) {
  std::vector<const RecallCurve*> curves(ones, &one);
  curves.resize(ones + others, &other);
  return {curves, /*survey_cost=*/0};
}

TEST(RecallTableTest, ASmallerSampleGivesAWiderWindowOrNone) {
  const RecallCurve easy = CurveOf({1});
  const RecallCurve hard = CurveOf({0.6F, 0.7F, 0.8F, 0.9F, 1});
  const auto policy = [&](size_t pairs, double target) {
    return TableOf(easy, pairs, hard, pairs).PolicyFor(target);
  };
  EXPECT_NEAR(policy(200'000, 0.9)->typical.step, 2, 0.03);
  EXPECT_GT(policy(50, 0.9)->typical.step, policy(500, 0.9)->typical.step);
  EXPECT_EQ(policy(50, 0.5)->typical.step, 0);
  EXPECT_FALSE(policy(40, 0.99).has_value());
  EXPECT_FALSE(policy(5, 0.5).has_value());
  EXPECT_NEAR(policy(512, 0.9999)->typical.step, 4, 0.03);
}

TEST(RecallTableTest, ScansWhereThatIsCheaperOrNoWindowSuffices) {
  const RecallCurve dear = CurveOf({0.5F, 0.8F, 0.9F, 1}, 0, /*scan_cost=*/250);
  EXPECT_FALSE(TableOf(dear, 500, dear, 0).PolicyFor(0.7)->typical.is_scan());
  EXPECT_TRUE(TableOf(dear, 500, dear, 0).PolicyFor(0.9)->typical.is_scan());
  const RecallCurve stuck = CurveOf({0.5F, 0.5F, 0.5F});
  EXPECT_TRUE(TableOf(stuck, 500, stuck, 0).PolicyFor(0.9)->typical.is_scan());
}

TEST(RecallTableTest, GivesAScanTheNarrowestMarginThatMissesLittle) {
  RecallCurve curve = CurveOf({0.5F, 0.5F, 0.5F});
  curve.scans = {{0.9F, 500}, {0.98F, 600}, {1, 700}};
  const auto step_for = [&](size_t samples, double target) {
    return TableOf(curve, samples, curve, 0).PolicyFor(target)->scan_step;
  };
  EXPECT_EQ(step_for(1000, 0.7), 0);
  EXPECT_EQ(step_for(1000, 0.95), 1);
  EXPECT_EQ(step_for(1000, 0.99), 2);
  EXPECT_EQ(step_for(50, 0.95), SafeScanStep(0.95));
  curve.scans.assign(kScanSteps, {0.9F, 500});
  EXPECT_EQ(step_for(1000, 0.95), std::nullopt);
}

TEST(RecallTableTest, ManyEasyQueriesDoNotHideAFewHardOnes) {
  const RecallCurve easy = CurveOf({1}, /*hardness=*/1);
  const RecallCurve hard = CurveOf({0.3F, 0.5F, 0.7F, 0.9F, 1}, /*hardness=*/2);
  const Policy policy = *TableOf(easy, 970, hard, 30).PolicyFor(0.95);
  EXPECT_EQ(policy.At(CellOf(1)).step, 0);
  // The mean would be met at step 0. At step 3 the hard ones miss twice what the target allows.
  EXPECT_NEAR(policy.At(CellOf(2)).step, 3, 0.1);
  EXPECT_GT(policy.At(CellOf(2.3F)).step, policy.At(CellOf(2)).step);
  EXPECT_FALSE(policy.Covers(CellOf(4)));
}

TEST(GuideTest, OneOutlierGetsAWideWalkButARunOfThemAScan) {
  std::vector<float> recalls(12, 0.5F);
  recalls.push_back(1);
  const RecallCurve curve = CurveOf(recalls, /*hardness=*/1);
  Guide::Sources sources;
  sources.classes[0] = std::make_shared<Evidence>(Evidence{TableOf(curve, 500, curve, 0), 0, {}});
  const Guide guide(sources, /*k=*/10, /*target=*/0.95, {1000, 0});
  Watch watch;
  const auto window_at = [&](float hardness) {
    return guide.Decide({hardness}, 10, 1000, watch).window;
  };
  ASSERT_GT(8 * window_at(1), kMaxUnfilteredWindow);
  EXPECT_EQ(window_at(5), kMaxUnfilteredWindow);
  for (int i = 0; i < 3; ++i) window_at(5);
  EXPECT_EQ(window_at(5), 0);
}

TEST(RecallSampleTest, DropsOldRowsOnceNewOnesClearlyDiffer) {
  RecallSample sample;
  uint64_t hash = 0;
  std::mt19937 random(1);
  const auto add = [&](size_t count, float worst) {
    std::uniform_real_distribution<float> recall(worst, 1);
    while (count-- > 0) sample.Add(++hash, CurveOf({recall(random), 1}), {1000, 0}, 0.9);
  };
  add(3000, 0.85F);
  EXPECT_EQ(sample.size(), RecallTable::kFullSize);
  add(128, 0.4F);
  EXPECT_LT(sample.size(), 256);
}

TEST(RecallMeterTest, FollowsAChangeButNotChance) {
  RecallMeter meter;
  EXPECT_FALSE(meter.Read().has_value());
  std::mt19937 random(1);
  uint64_t serial = 0;
  const auto add = [&](size_t count, double chance) {
    std::binomial_distribution<int> found(10, chance);
    while (count-- > 0) meter.Add(++serial, found(random) / 10.0, 0.9);
  };
  for (int round = 0; round < 5; ++round) {
    add(1024, 0.95);
    EXPECT_EQ(meter.size(), RecallMeter::kCapacity);
  }
  EXPECT_NEAR(meter.Read()->mean, 0.95, 0.007);
  EXPECT_EQ(meter.Read()->fifth_percentile, 0.8);
  add(300, 0.85);
  EXPECT_NEAR(meter.Read()->mean, 0.85, 0.02);
  const double mean = meter.Read()->mean;
  meter.Add(/*serial=*/1, 0, 0.9);
  EXPECT_EQ(meter.Read()->mean, mean);
}

TEST(RecallOfTest, CountsTiesAndOnlyTheRightGroups) {
  EXPECT_EQ(RecallOf({{1, 3, 3, 4}, {}}, {{1, 2, 3, 3}, {}}), 0.75);
  // The second group is missed, and one member of the first.
  EXPECT_EQ(RecallOf({{1, 6, 3, 5}, {1, 1, 3, 3}}, {{1, 5, 2, 7}, {1, 1, 2, 2}}), 0.25);
}

TEST(RecallOfTest, AShardExpectsTheRecallOfTheMergedAnswer) {
  constexpr size_t kShards = 3;
  constexpr int kTrials = 4000;
  std::mt19937 random(1);
  double merged = 0;
  double expected = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    std::vector<Distances> truths(kShards);
    std::vector<Distances> founds(kShards);
    for (int distance = 0; distance < 200; ++distance) {
      const size_t shard = random() % kShards;
      // A shard is the likelier to miss a point, the later it ranks there.
      const bool is_found = random() % 20 >= std::min<size_t>(truths[shard].hits.size(), 10);
      if (truths[shard].hits.size() < 10) truths[shard].hits.push_back(distance);
      if (is_found && founds[shard].hits.size() < 10) founds[shard].hits.push_back(distance);
      if (is_found && distance < 10) merged += 0.1 / kTrials;
    }
    expected += RecallOf(founds[0], truths[0], kShards) / kTrials;
  }
  EXPECT_NEAR(expected, merged, 0.005);
}

TEST(SearchQueueTest, KeepsTheLatestWithinTheCommonLimit) {
  std::atomic<size_t> bytes = 0;
  std::mt19937 random(1);
  const auto oldest_kept = [&](size_t dimension) {
    SearchQueue queue(bytes);
    for (uint64_t serial = 1; serial <= 3000; ++serial) {
      queue.Push(std::make_shared<ServedSearch>(
          ServedSearch{.query = std::vector<float>(dimension), .serial = serial}));
    }
    EXPECT_LE(bytes, 32 << 20);
    uint64_t oldest = 3000;
    while (const auto search = queue.Pop(random)) oldest = std::min(oldest, search->serial);
    return oldest;
  };
  EXPECT_EQ(oldest_kept(4), 3000 - 1023);
  EXPECT_GT(oldest_kept(16'384), 3000 - 512);
  EXPECT_EQ(bytes, 0);
}

}  // namespace
}  // namespace svgdb
