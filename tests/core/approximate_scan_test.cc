// The approximate scan against exact search, and as a plan of the recall tuner.

#include <gmock/gmock.h>

#include "core/recall/recall_curve.h"
#include "tests/core/embeddings.h"
#include "tests/core/tuned.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

SearchOptions ScanOptions(double margin, size_t k = 10) {
  return {.k = k, .scan_margin = margin, .skips_graph = true};
}

double ScanRecall(const TestIndex& index, const Vectors& queries, const SearchOptions& options,
                  const Filter& filter = {}) {
  double found = 0;
  for (const Vector& query : queries) {
    const Found result = index.Search(query, options, filter);
    const Found exact = index.Search(query, {.k = options.k, .exact = true}, filter);
    EXPECT_EQ(result.ids.size(), exact.ids.size());
    for (const uint64_t id : exact.ids) found += std::ranges::count(result.ids, id);
  }
  return found / (queries.size() * options.k);
}

Filter EveryNth(uint64_t step) {
  std::vector<Term> terms;
  for (const uint64_t id : Ids(0, 12'000, step)) terms.push_back(TermOf(id));
  return Filter::OneOf("id", std::move(terms));
}

class ApproximateScanTest : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Each, ApproximateScanTest,
                         ::testing::Values(Metric::kL2, Metric::kCosine, Metric::kDot));

TEST_P(ApproximateScanTest, RecallRisesWithTheMarginWithinAnyScope) {
  const Embeddings data{.noise = 0.1F};
  TestIndex index(160, GetParam());
  index.Upsert(data.Draw(9000, 1));
  index.Delete(Ids(0, 9000, 17));
  const Vectors queries = Joined(data.Draw(20, 2), data.Ask(20, 3));
  for (const Filter& filter : {Filter(), EveryNth(2), EveryNth(8),
                               Filter::InRange("id", TermsAbove(TermOf(7000), true))}) {
    const Explanation how = index.Search(queries[0], ScanOptions(2), filter).explanation;
    EXPECT_EQ(how.plan, Plan::kApproximateScan);
    EXPECT_LT(how.cost, index.Search(queries[0], {.exact = true}, filter).explanation.cost);
    for (const size_t k : {1, 10, 100}) {
      const double narrow = ScanRecall(index, queries, ScanOptions(0.5, k), filter);
      // Half a deviation keeps 69% of the points at the k-th distance, and the sample is small.
      EXPECT_GE(narrow, 0.5);
      EXPECT_GE(ScanRecall(index, queries, ScanOptions(SafeMargin(0.99), k), filter),
                std::max(0.99, narrow));
    }
  }
}

TEST_P(ApproximateScanTest, TheSafeMarginHoldsOnPointsThatTheCodeHasNeverSeen) {
  const Embeddings data{.dimension = 300};
  const Embeddings other{.dimension = 300, .space = 2000};
  TestIndex index(300, GetParam());
  index.Upsert(data.Draw(4200, 1));
  index.set_learns(false);
  const Vectors centres = data.Draw(2, 2);
  Vectors later = Joined(other.Draw(1500, 3), Around(centres, 200, 1e-3F, 4));
  index.Upsert(Joined(Joined(later, Scaled(data.Draw(3, 5), 1e12F)), Vectors(30, later[0])), 4200);
  for (const Vectors& queries : {data.Draw(20, 6), other.Draw(20, 7), Around(centres, 10, 1e-3F, 8),
                                 Vectors{later[0], Scaled(centres, 1e10F)[0]}}) {
    EXPECT_GE(ScanRecall(index, queries, ScanOptions(SafeMargin(0.95))), 0.95);
  }
}

TEST(BroadScanTest, LeavesOutAPointButNotItsCopy) {
  const Vectors points = Embeddings().Draw(4200, 1);
  TestIndex index(160, Metric::kL2);
  index.Upsert(Joined(points, {points[0]}));
  const Filter others = Filter::Not(Filter::OneOf("id", {TermOf(0), TermOf(1)}));
  for (const Vector& query : {points[0], points[1]}) {
    const Found found = index.Search(query, ScanOptions(4), others);
    EXPECT_EQ(found.explanation.plan, Plan::kApproximateScan);
    EXPECT_EQ(found.ids, index.Nearest(query, 10, others));
  }
}

TEST(SharedScanTest, GivesEachQueryWhatItGetsAlone) {
  const Embeddings data;
  TestIndex index(160, Metric::kCosine);
  index.Upsert(data.Draw(6000, 1));
  const Vectors queries = data.Ask(12, 2);
  FixedSteering to_scan({.window = 0, .scan_margin = 1});
  const SearchOptions kinds[] = {ScanOptions(0.5),
                                 {.window = 20},
                                 ScanOptions(3, 50),
                                 {.exact = true},
                                 {.window = 10, .steering = &to_scan}};
  std::vector<SearchTask> tasks;
  tasks.reserve(queries.size());
  for (const Vector& query : queries)
    tasks.push_back({query, kinds[tasks.size() % std::size(kinds)]});
  std::map<size_t, SearchResult> results;
  SearchTogether(index.field(), Scope::Of(index.field().view()), tasks, NeverCancelled,
                 [&](size_t i, SearchResult result) { results[i] = std::move(result); });
  ASSERT_EQ(results.size(), tasks.size());
  for (const auto& [i, result] : results) {
    const Found alone = index.Search(queries[i], tasks[i].options);
    std::vector<uint64_t> slots;
    slots.reserve(result.hits.size());
    for (const Hit& hit : result.hits) slots.push_back(hit.slot);
    EXPECT_EQ(slots, alone.ids);
    EXPECT_EQ(result.explanation.plan, alone.explanation.plan);
    EXPECT_EQ(result.explanation.cost, alone.explanation.cost);
  }
  EXPECT_EQ(results[4].explanation.plan, Plan::kApproximateScan);
}

TEST(TunedScanTest, ServesFirstQueriesAndThenGetsACheaperMargin) {
  const Embeddings data{.dimension = 120, .noise = 0.3F};
  TestIndex index(120, Metric::kCosine);
  index.Upsert(data.Draw(8000, 1));
  RecallTuner tuner(index.field(), 0.95);
  const Asked asked{.filter = EveryNth(4)};
  struct Outcome {
    double recall = 0;
    double cost = 0;
  };
  const auto serve = [&](const Vectors& queries, Basis basis) {
    Outcome outcome;
    for (const Vector& query : queries) {
      const GroupedResult result = SearchTuned(index, tuner, query, asked);
      EXPECT_EQ(result.explanation.plan, Plan::kApproximateScan);
      EXPECT_EQ(result.explanation.basis, basis);
      const double kth = index.Search(query, {.exact = true}, asked.filter).distances.back();
      for (const Hit& hit : result.hits) outcome.recall += hit.distance <= kth ? 0.1 : 0;
      outcome.cost += result.explanation.cost;
    }
    return Outcome{outcome.recall / queries.size(), outcome.cost / queries.size()};
  };
  const Outcome first = serve(data.Ask(300, 2), Basis::kNoEvidence);
  EXPECT_GE(first.recall, 0.99);
  for (int step = 0; step < 300; ++step) Unwrap(tuner.Step(NeverCancelled));
  const Outcome settled = serve(data.Ask(300, 3), Basis::kQueries);
  EXPECT_GE(settled.recall, 0.95);
  EXPECT_LT(settled.recall, first.recall);
  EXPECT_LT(settled.cost, 0.9 * first.cost);

  // The report measures these scans, and does not take them for exact ones.
  for (int step = 0; step < 300; ++step) Unwrap(tuner.Step(NeverCancelled));
  EXPECT_NEAR(tuner.report().measured.value_or(MeasuredRecall()).mean,
              (first.recall + settled.recall) / 2, 0.015);
  EXPECT_LT(tuner.report().measured.value_or(MeasuredRecall()).mean, 0.998);
  EXPECT_TRUE(SearchTuned(index, tuner, data.Ask(1, 4)[0], {.filter = asked.filter, .target = 1})
                  .explanation.is_exact());
}

}  // namespace
}  // namespace svgdb
