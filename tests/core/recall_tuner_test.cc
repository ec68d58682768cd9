// That each kind of search meets its target, from the first query on, and at what cost.

#include "core/recall/recall_tuner.h"

#include <gmock/gmock.h>

#include <functional>
#include <numeric>
#include <set>

#include "tests/core/tuned.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

// What the i-th query asks for besides its vector.
using Asking = std::function<Asked(size_t)>;

Asking Always(Asked asked = {}) {
  return [asked = std::move(asked)](size_t /*query*/) { return asked; };
}

struct Served {
  std::vector<double> recalls;
  // The costs are means, by the cost model.
  double cost = 0;
  double scan_cost = 0;
  std::vector<Explanation> explanations;

  double recall() const { return std::reduce(recalls.begin(), recalls.end()) / recalls.size(); }
  double ShareOf(Basis basis) const {
    return 1.0 * std::ranges::count(explanations, basis, &Explanation::basis) / explanations.size();
  }
};

std::set<PointSlot> SlotsIn(const GroupedResult& result) {
  std::set<PointSlot> slots;
  for (const Hit& hit : result.hits) slots.insert(hit.slot);
  for (const Group& group : result.groups) {
    for (const Hit& hit : group.hits) slots.insert(hit.slot);
  }
  return slots;
}

class TunerTest : public ::testing::Test {
 protected:
  // Consecutive points share a "doc" and a "topic". "lot" has nothing to do with the vectors.
  void Fill(const Vectors& vectors, size_t per_doc = 1, size_t per_topic = 1,
            Metric metric = Metric::kL2, bool learns_code = true) {
    index_.emplace(vectors[0].size(), metric);
    index_->set_learns(learns_code);
    std::vector<uint64_t> order = Ids(0, vectors.size());
    std::ranges::shuffle(order, std::mt19937(1));
    Change change;
    for (const uint64_t id : order) {
      const Json payload = {{"doc", id / per_doc}, {"topic", id / per_topic}, {"lot", id % 10}};
      change.writes.push_back({id, {vectors[id]}, EncodePayload(payload)});
      if (change.size() == 500) index_->index().Apply(std::exchange(change, {}));
    }
    index_->index().Apply(std::move(change));
    index_->Learn();
    Restart();
  }

  void Restart() { tuner_.emplace(index_->field(), 0.95); }

  void Settle() {
    while (Unwrap(tuner_->Step(NeverCancelled)) != CalibrationWork::kNone) continue;
  }

  // Judges by the index's exact search, which other tests compare with a plain loop. With a
  // `window`, the tuner does not see the queries.
  Served Serve(const Vectors& queries, const Asking& asking = Always(), size_t window = 0) {
    Served served;
    for (size_t i = 0; i < queries.size(); ++i) {
      Asked asked = asking(i);
      asked.options.window = window;
      const GroupedResult found = SearchTuned(*index_, *tuner_, queries[i], asked);
      asked.options.exact = true;
      const GroupedResult exact = SearchTuned(*index_, *tuner_, queries[i], asked);
      served.explanations.push_back(found.explanation);
      served.cost += found.explanation.cost / queries.size();
      served.scan_cost += exact.explanation.cost / queries.size();
      const std::set<PointSlot> truth = SlotsIn(exact);
      if (truth.empty()) continue;
      const auto is_true = [&](PointSlot slot) { return truth.contains(slot); };
      served.recalls.push_back(1.0 * std::ranges::count_if(SlotsIn(found), is_true) / truth.size());
    }
    return served;
  }

  void Train(const Vectors& queries, const Asking& asking = Always()) {
    for (size_t i = 0; i < queries.size(); ++i) {
      SearchTuned(*index_, *tuner_, queries[i], asking(i));
      if (i % 100 == 99) Settle();
    }
    Settle();
  }

  // The target is met, and neither a scan nor any one window meets it for a fifth less.
  Served ExpectMeets(double target, const Vectors& queries, const Asking& asking = Always()) {
    const Served served = Serve(queries, [&](size_t i) {
      Asked asked = asking(i);
      asked.target = target;
      return asked;
    });
    EXPECT_GE(served.recall(), target - 0.01) << target;
    EXPECT_LE(served.cost, 1.25 * served.scan_cost) << target;
    for (size_t window = asking(0).options.k;; window += 1 + window / 4) {
      const Served fixed = Serve(queries, asking, window);
      if (1.25 * fixed.cost >= served.cost) break;
      EXPECT_LT(fixed.recall(), target) << "the window " << window << " is cheaper for " << target;
    }
    return served;
  }

  std::optional<TestIndex> index_;
  std::optional<RecallTuner> tuner_;
};

// Points and queries come from one distribution.
class AlikeTest : public TunerTest {
 protected:
  static Vectors Draw(size_t count, uint32_t seed) { return Gaussian(count, 16, seed); }

  AlikeTest() { Fill(points_, /*per_doc=*/4); }

  const Vectors points_ = Draw(12'000, 1);
  const Vectors training_ = Draw(1024, 2);
  const Vectors held_out_ = Draw(400, 3);
};

TEST_F(AlikeTest, SpendsMuchThenLearnsFromStoredPointsThenFromQueries) {
  const Vectors first = Draw(100, 4);
  const Served blind = Serve(first);
  EXPECT_EQ(blind.ShareOf(Basis::kNoEvidence), 1);
  EXPECT_GE(blind.recall(), 0.99);
  EXPECT_GE(std::ranges::count(blind.explanations, Plan::kWalk, &Explanation::plan), 95);
  EXPECT_LE(blind.cost, 1.2 * blind.scan_cost);
  const Served deep = Serve(first, Always({.options = {.k = 50}}));
  EXPECT_EQ(deep.recall(), 1);
  EXPECT_EQ(deep.cost, deep.scan_cost);

  Restart();
  Settle();
  EXPECT_THAT(tuner_->report(),
              ::testing::FieldsAre(::testing::Eq(std::nullopt), 10, ::testing::Gt(10), 1024, false,
                                   ::testing::Gt(0)));
  const Served early = Serve(first);
  EXPECT_GE(early.ShareOf(Basis::kStoredPoints), 0.98);
  EXPECT_GE(early.recall(), 0.95);
  EXPECT_GE(Serve(first, Always({.options = {.k = 50}})).recall(), 0.95);

  Train(training_);
  EXPECT_TRUE(tuner_->report().from_queries);
  for (const double target : {0.9, 0.95, 0.99})
    EXPECT_GE(ExpectMeets(target, held_out_).ShareOf(Basis::kQueries), 0.99);
  EXPECT_LE(early.cost, 2 * Serve(first).cost);
}

TEST_F(AlikeTest, ReportsWhatWasServedAndFollowsAChange) {
  Train(training_);
  for (const double target : {0.8, 0.99}) {
    const Served served = Serve(held_out_, Always({.target = target}));
    Serve(held_out_, Always(), /*window=*/10);
    Settle();
    const MeasuredRecall measured = *tuner_->report().measured;
    EXPECT_NEAR(measured.mean, served.recall(), 0.01);
    EXPECT_NEAR(measured.requested, target, 0.005);
    std::vector<double> recalls = served.recalls;
    std::ranges::sort(recalls);
    EXPECT_NEAR(measured.fifth_percentile, recalls[recalls.size() / 20], 0.101);
    EXPECT_LT(measured.fifth_percentile, measured.mean);
  }
}

TEST_F(AlikeTest, CalibratesEachKindOfSearchByItself) {
  const Filter half = Filter::InRange("lot", TermsBelow(TermOf(5), false));
  for (const Asked& asked : {Asked{.filter = half}, Asked{.options = {.k = 1}},
                             Asked{.options = {.k = 60}}, Asked{.options = {.max_distance = 2.8}},
                             Asked{.options = {.k = 5}, .group_by = GroupBy{"doc", 2}}}) {
    SCOPED_TRACE(asked.options.k);
    EXPECT_GE(Serve(Draw(30, 5), Always(asked)).recall(), 0.94);
    Train(training_, Always(asked));
    EXPECT_GE(ExpectMeets(0.95, held_out_, Always(asked)).ShareOf(Basis::kQueries), 0.99);
  }
  const auto by_id = [](uint64_t first) {
    return [=](size_t i) { return Asked{.own = first + i}; };
  };
  Train({points_.begin(), points_.begin() + 1024}, by_id(0));
  for (const double target : {0.8, 0.99}) {
    const Served served =
        ExpectMeets(target, {points_.begin() + 2000, points_.begin() + 2400}, by_id(2000));
    EXPECT_EQ(std::ranges::count(served.explanations, Plan::kFilteredWalk, &Explanation::plan), 0);
  }
}

TEST_F(AlikeTest, RangesThatAreAlwaysEmptyDoNotScanForGood) {
  const Asking near_duplicates = Always({.options = {.max_distance = 0.01}});
  Train(Draw(200, 2), near_duplicates);
  const Served served = Serve(held_out_, near_duplicates);
  EXPECT_LT(served.cost, served.scan_cost / 4);
  Settle();
  EXPECT_EQ(tuner_->report().measured, std::nullopt);
}

TEST_F(AlikeTest, OneQueryOverAndOverIsNoEvidenceButIsNotScannedForGood) {
  const Asking filtered = Always({Filter::InRange("lot", TermsBelow(TermOf(9), false))});
  const Vectors repeated(300, training_[0]);
  Train(repeated, filtered);
  const Served again = Serve({training_[0]}, filtered);
  EXPECT_EQ(again.recall(), 1);
  EXPECT_LT(again.cost, again.scan_cost / 2);
  EXPECT_EQ(Serve(held_out_, filtered).ShareOf(Basis::kNoEvidence), 1);
}

TEST_F(AlikeTest, FiltersOnEverNewFieldsDoNotScanForGood) {
  const auto on_new_field = [](size_t first) {
    return [=](size_t i) {
      const Filter own = Filter::Exists("seen_by_" + std::to_string(first + i));
      return Asked{Filter::AnyOf({own, Filter::InRange("lot", TermsBelow(TermOf(9), false))})};
    };
  };
  Train(Draw(400, 2), on_new_field(0));
  const Served served = Serve(held_out_, on_new_field(1000));
  EXPECT_GE(served.ShareOf(Basis::kQueries), 0.99);
  EXPECT_GE(served.recall(), 0.94);
}

TEST_F(AlikeTest, FollowsGrowth) {
  Train(training_);
  const size_t before = tuner_->report().window;
  index_->Upsert(Draw(4000, 6), 20'000);
  EXPECT_GT(tuner_->report().window, before);
  EXPECT_GE(Serve(held_out_).recall(), 0.95);
  index_->Upsert(Draw(16'000, 7), 30'000);
  EXPECT_EQ(Serve(Draw(20, 8)).ShareOf(Basis::kNoEvidence), 1);
  Train(training_);
  ExpectMeets(0.95, held_out_);
}

TEST_F(AlikeTest, WhatWasLearnedIsSavedAndDamageIsRefused) {
  const Asking grouped = Always({.options = {.k = 3}, .group_by = GroupBy{"doc"}});
  Train(Draw(300, 2), grouped);
  const std::string saved = tuner_->Save();
  const Served before = Serve(held_out_, grouped);
  Restart();
  for (const size_t size : {size_t{0}, size_t{7}, saved.size() / 2, saved.size() - 1})
    EXPECT_FALSE(tuner_->Load(saved.substr(0, size)));
  EXPECT_FALSE(tuner_->Load("\xff" + saved.substr(1)));
  EXPECT_EQ(tuner_->report().samples, 0);
  ASSERT_TRUE(tuner_->Load(saved));
  const Served after = Serve(held_out_, grouped);
  EXPECT_GE(after.ShareOf(Basis::kQueries), 0.99);
  EXPECT_EQ(after.recalls, before.recalls);
  EXPECT_GE(Serve(held_out_).ShareOf(Basis::kStoredPoints), 0.99);

  // Whatever is accepted must be safe to search with.
  std::mt19937 random(1);
  for (int i = 0; i < 200; ++i) {
    std::string altered = saved;
    altered[random() % altered.size()] = static_cast<char>(random());
    if (!tuner_->Load(altered)) continue;
    EXPECT_EQ(SearchTuned(*index_, *tuner_, held_out_[i], grouped(i)).groups.size(), 3);
    EXPECT_EQ(SearchTuned(*index_, *tuner_, held_out_[i], {}).hits.size(), 10);
  }

  index_->Delete(Ids(0, 6000));
  Restart();
  ASSERT_TRUE(tuner_->Load(saved));
  EXPECT_EQ(Serve(Draw(20, 8), grouped).ShareOf(Basis::kNoEvidence), 1);
}

TEST_F(AlikeTest, WithoutATargetASmallCollectionGetsTheDefaultWindow) {
  Train(Draw(200, 2));
  tuner_->set_target(0);
  const size_t wide = DefaultWindow(10, Metric::kL2, points_.size());
  EXPECT_EQ(Serve({held_out_[0]}).explanations[0].window, wide);
  tuner_.emplace(index_->field(), 0.5, /*calibrates=*/false);
  const Explanation fixed = Serve({held_out_[0]}).explanations[0];
  EXPECT_EQ(fixed.window, wide);
  EXPECT_EQ(fixed.basis, Basis::kDefaultWindow);
}

// Each document has 30 nearly equal chunks. A question is about a topic, and so lies far from all
// of them, while a stored point finds its neighbours at once.
class ChunksTest : public TunerTest,
                   public ::testing::WithParamInterface<std::tuple<Metric, bool>> {
 protected:
  ChunksTest() { Fill(Around(documents_, 30, 0.03F, 3), 30, 30 * 25, metric(), learns_code()); }

  static Metric metric() { return std::get<0>(GetParam()); }
  static bool learns_code() { return std::get<1>(GetParam()); }

  Vectors Questions(size_t count, uint32_t seed) const { return Near(topics_, count, 0.5F, seed); }
  Vectors Passages(size_t count, uint32_t seed) const {
    return Near(documents_, count, 0.03F, seed);
  }

 private:
  static Vectors Near(const Vectors& centres, size_t count, float spread, uint32_t seed) {
    std::mt19937 random(seed);
    Vectors chosen;
    while (chosen.size() < count) chosen.push_back(centres[random() % centres.size()]);
    return Around(chosen, 1, spread, seed);
  }

  const Vectors topics_ = Gaussian(16, 48, 1);
  const Vectors documents_ = Around(topics_, 25, 0.5F, 2);
};

TEST_P(ChunksTest, QuestionsMeetTheTargetFromTheFirstAndAfterPassages) {
  const Served unmeasured = Serve(Questions(100, 3));
  EXPECT_GE(unmeasured.recall(), 0.995);
  EXPECT_LE(unmeasured.cost, 1.2 * unmeasured.scan_cost);

  Restart();
  Settle();
  const std::string stored_points_only = tuner_->Save();
  const Served first = Serve(Questions(100, 4));
  EXPECT_GE(first.recall(), 0.95);
  EXPECT_LE(first.cost, 1.2 * first.scan_cost);

  Restart();
  ASSERT_TRUE(tuner_->Load(stored_points_only));
  Train(Passages(1024, 5));
  const size_t window = tuner_->report().window;
  if (metric() == Metric::kCosine && !learns_code()) {
    ASSERT_LT(Serve(Questions(100, 4), Always(), window).recall(), 0.9);
  }
  EXPECT_GE(Serve(Questions(100, 4)).recall(), 0.94);

  Train(Questions(1024, 6));
  const Served settled = ExpectMeets(0.95, Questions(600, 7));
  EXPECT_LT(settled.cost, settled.scan_cost / 2);
  const Served passages = Serve(Passages(400, 8));
  EXPECT_GE(passages.recall(), 0.94);
  EXPECT_LT(passages.cost, settled.cost);
}

TEST_P(ChunksTest, GroupsMeetTheTarget) {
  const Asking groups = Always({.options = {.k = 5}, .group_by = GroupBy{"doc"}});
  Settle();
  EXPECT_EQ(Serve(Questions(30, 4), groups).recall(), 1);
  Train(Questions(600, 5), groups);
  ExpectMeets(0.95, Questions(300, 6), groups);
}

INSTANTIATE_TEST_SUITE_P(Metrics, ChunksTest,
                         ::testing::Combine(::testing::Values(Metric::kCosine, Metric::kDot),
                                            ::testing::Bool()));

TEST_F(TunerTest, ACommonEasyFilterDoesNotHideARareHardOne) {
  constexpr size_t kTopics = 40;
  const Vectors centres = Gaussian(kTopics, 64, 1);
  Fill(Around(centres, 400, 0.7F, 2), 1, 400, Metric::kCosine);
  const auto queries = [&](size_t count, uint32_t seed) {
    Vectors chosen;
    while (chosen.size() < count) chosen.push_back(centres[chosen.size() % kTopics]);
    return Around(chosen, 1, 0.7F, seed);
  };
  const auto without = [](size_t topic) {
    return Asked{Filter::Not(Filter::OneOf("topic", {TermOf(topic % kTopics)}))};
  };
  const Asking easy = [&](size_t i) { return without(i + 1); };
  const Asking hard = without;

  Train(queries(600, 3), easy);
  ASSERT_LT(Serve(queries(100, 4), hard, tuner_->report().window).recall(), 0.8);
  EXPECT_GE(Serve(queries(100, 4), hard).recall(), 0.95);
  Train(queries(2000, 5), [&](size_t i) { return i % 7 == 0 ? hard(i) : easy(i); });
  ExpectMeets(0.95, queries(400, 6), hard);
  const Served common = ExpectMeets(0.95, queries(800, 7), easy);
  EXPECT_LT(common.cost, common.scan_cost / 4);
}

// Half of the points lie in a space of few dimensions, where searches are easy.
TEST_F(TunerTest, HardQueriesGetMoreWorkThanEasyOnes) {
  const auto flat = [](size_t count, uint32_t seed) {
    Vectors vectors = Gaussian(count, 32, seed);
    for (Vector& vector : vectors) std::fill(vector.begin() + 6, vector.end(), 2);
    return vectors;
  };
  const auto mixed = [&](size_t count, uint32_t seed) {
    Vectors vectors = Joined(flat(count / 2, seed), Gaussian(count / 2, 32, seed + 100));
    std::ranges::shuffle(vectors, std::mt19937(seed));
    return vectors;
  };
  Fill(mixed(24'000, 1));
  Train(mixed(1024, 2));
  const Vectors queries = mixed(1000, 3);
  const Served served = Serve(queries);
  std::map<bool, double> windows;
  std::map<bool, double> recalls;
  for (size_t i = 0; i < queries.size(); ++i) {
    const bool is_hard = queries[i].back() != 2;
    windows[is_hard] += served.explanations[i].window / 500.0;
    recalls[is_hard] += served.recalls[i] / 500;
  }
  EXPECT_GT(windows[true], 2 * windows[false]);
  EXPECT_GE(served.recall(), 0.95);
  EXPECT_LE(1 - recalls[true], 2 * (1 - 0.95));
}

}  // namespace
}  // namespace svgdb
