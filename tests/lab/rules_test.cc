#include <gmock/gmock.h>

#include <numbers>
#include <set>

#include "lab/rules/exact_search.h"
#include "tests/lab/plain_set.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::ElementsAre;

constexpr Rule kTriangleRules[] = {Rule::kKernel, Rule::kMrng, Rule::kVamana, Rule::kSsg};

// Whether k stays in the pool of i, once j is kept.
bool Stays(const PlainSet& set, const RuleOptions& options, NodeId i, NodeId j, NodeId k) {
  const double ij = set.distances[i][j];
  const double jk = set.distances[j][k];
  const double ik = set.distances[i][k];
  if (options.rule == Rule::kMrng) return ik <= jk;
  if (options.rule == Rule::kVamana) return ik <= options.alpha * jk;
  if (options.rule == Rule::kKernel)
    return std::exp(-ij * ij) * std::exp(-jk * jk) < std::exp(-ik * ik);
  double product = 0;
  for (size_t axis = 0; axis < set.points[i].size(); ++axis) {
    const double origin = set.points[i][axis];
    product += (set.points[j][axis] - origin) * (set.points[k][axis] - origin);
  }
  return std::acos(product / (ij * ik)) * 180 / std::numbers::pi >= options.angle_degrees;
}

// The paper's listing, line by line.
std::vector<NodeId> PlainPrune(const PlainSet& set, const RuleOptions& options, NodeId i) {
  std::vector<NodeId> pool;
  for (NodeId k = 0; k < set.size(); ++k) {
    if (k != i) pool.push_back(k);
  }
  std::ranges::sort(pool, {}, [&](NodeId k) { return set.distances[i][k]; });
  pool.resize(options.pool.value_or(pool.size()));
  std::vector<NodeId> kept;
  while (!pool.empty() && kept.size() != options.max_degree) {
    const NodeId j = kept.emplace_back(pool.front());
    std::erase_if(pool, [&](NodeId k) { return k == j || !Stays(set, options, i, j, k); });
  }
  return kept;
}

void ExpectPlainLists(const PlainSet& set, const RuleOptions& options) {
  const Adjacency lists = set.Build(options);
  for (NodeId node = 0; node < set.size(); ++node) {
    ASSERT_EQ(lists[node], PlainPrune(set, options, node))
        << "rule " << static_cast<int>(options.rule) << ", node " << node;
  }
}

TEST(TriangleRulesTest, EachEqualsThePapersLoop) {
  for (const size_t dimension : {2, 12}) {
    const PlainSet set(Gaussian(60, dimension, 1));
    for (const Rule rule : kTriangleRules) {
      ExpectPlainLists(set, {.rule = rule});
      ExpectPlainLists(set, {.rule = rule, .max_degree = 3});
      ExpectPlainLists(set, {.rule = rule, .pool = 10, .alpha = 1.5, .angle_degrees = 40});
    }
  }
}

TEST(TriangleRulesTest, MrngAndVamanaTakeManhattanDistancesAsTheyAre) {
  const PlainSet set(Gaussian(60, 5, 2), ExactMetric::kL1);
  ExpectPlainLists(set, {.rule = Rule::kMrng});
  ExpectPlainLists(set, {.rule = Rule::kVamana});
}

TEST(TriangleRulesTest, UnboundedOnAFullPoolEachIsNavigableUnderL2) {
  for (const Vectors& points : {Gaussian(120, 2, 3), Gaussian(120, 10, 4), Gaussian(80, 50, 5),
                                Grid(9), Around(Gaussian(4, 3, 6), 25, 0.01F, 7)}) {
    const PlainSet set(points);
    for (const Rule rule : kTriangleRules)
      EXPECT_EQ(set.GreedyRecall(set.Build({.rule = rule})), 1) << static_cast<int>(rule);
  }
}

TEST(TriangleRulesTest, TheKernelRuleIsNavigableUnderTheOtherDistancesButNotUnderDot) {
  const auto recall = [](const PlainSet& set) {
    return set.GreedyRecall(set.Build({.rule = Rule::kKernel}));
  };
  EXPECT_EQ(recall(PlainSet(Gaussian(80, 4, 8), ExactMetric::kCosine)), 1);
  EXPECT_EQ(recall(PlainSet(Gaussian(80, 4, 8), ExactMetric::kL1)), 1);
  EXPECT_EQ(recall(PlainSet(Bits(80, 24, 8), ExactMetric::kHamming)), 1);
  EXPECT_LT(recall(PlainSet(Gaussian(80, 4, 8), ExactMetric::kDot)), 1);
}

TEST(CertifyTest, SvgReachesEveryTargetAtAnyWidthUnderEveryMetric) {
  for (const PlainSet& set : {PlainSet(Gaussian(100, 2, 9)), PlainSet(Gaussian(100, 10, 10)),
                              PlainSet(Gaussian(60, 50, 11)), PlainSet(Grid(8)),
                              PlainSet(Gaussian(80, 4, 12), ExactMetric::kCosine),
                              PlainSet(Gaussian(80, 4, 12), ExactMetric::kDot),
                              PlainSet(Gaussian(80, 4, 12), ExactMetric::kL1),
                              PlainSet(Bits(80, 24, 12), ExactMetric::kHamming)}) {
    for (const double width : {1e-6, 0.3, 3.0, 1e9})
      EXPECT_EQ(set.GreedyRecall(set.Build({.certify = true, .width = width})), 1) << width;
  }
}

TEST(CertifyTest, OnlyAppendsAndAddsNothingToANavigableGraph) {
  const PlainSet set(Gaussian(80, 5, 13));
  EXPECT_EQ(set.Build({.rule = Rule::kMrng, .certify = true}), set.Build({.rule = Rule::kMrng}));

  const Adjacency before = set.Build({.rule = Rule::kMrng, .max_degree = 2});
  const RuleGraph after =
      Unwrap(BuildGraph(set.Space(), {.rule = Rule::kMrng, .max_degree = 2, .certify = true}));
  EXPECT_EQ(set.GreedyRecall(after.lists), 1);
  size_t added = 0;
  for (NodeId node = 0; node < set.size(); ++node) {
    EXPECT_EQ(std::ranges::mismatch(before[node], after.lists[node]).in1, before[node].end());
    added += after.lists[node].size() - before[node].size();
  }
  EXPECT_EQ(after.certified_edges, added);
}

TEST(BuildGraphTest, EveryRuleKeepsItsBoundWithNoLoopAndNoRepeat) {
  std::vector<RuleOptions> variants = {
      {.solver = Solver::kActiveSet},
      {.solver = Solver::kDescent},
      {.solver = Solver::kMultiplicative},
      {.rule = Rule::kSvgL0},
      {.rule = Rule::kSvgL0, .per_node = true, .residual_search = ResidualSearch::kLive}};
  for (const Rule rule : kTriangleRules) variants.push_back({.rule = rule});
  for (const size_t size : {1, 2, 40}) {
    const PlainSet set(Gaussian(size, 6, 14));
    for (RuleOptions& options : variants) {
      options.max_degree = 4;
      const Adjacency lists = set.Build(options);
      ASSERT_EQ(lists.size(), size);
      for (NodeId node = 0; node < size; ++node) {
        std::set<NodeId> distinct(lists[node].begin(), lists[node].end());
        distinct.erase(node);
        EXPECT_EQ(distinct.size(), lists[node].size());
        EXPECT_LE(distinct.size(), 4);
        EXPECT_EQ(distinct.empty(), size == 1);
      }
    }
  }
}

TEST(ExactSearchTest, BacktrackingLeavesTheDeadEndThatStopsGreedySearch) {
  const Adjacency lists = {{1, 2}, {0}, {3}, {}};
  const std::vector<double> distances = {9, 4, 5, 0};
  ExactSearch search(lists);
  const ExactSearch::Walk greedy = search.Greedy(0, distances);
  EXPECT_EQ(greedy.nearest, 1);
  EXPECT_EQ(greedy.computations, 3);
  const ExactSearch::Walk wider = search.Backtrack(0, distances, 2);
  EXPECT_EQ(wider.nearest, 3);
  EXPECT_THAT(std::vector(wider.expanded.begin(), wider.expanded.end()), ElementsAre(0, 1, 2, 3));
}

TEST(ExactSearchTest, AWindowOfOneIsGreedyAndAWindowOfAllFindsEveryTarget) {
  const PlainSet set(Grid(7));
  const Adjacency sparse = set.Build({.rule = Rule::kMrng, .max_degree = 2});
  const Adjacency connected = set.Build({.rule = Rule::kMrng});
  ExactSearch greedy(sparse);
  ExactSearch narrow(sparse);
  ExactSearch wide(connected);
  for (NodeId target = 0; target < set.size(); ++target) {
    const std::vector<double>& distances = set.distances[target];
    for (NodeId start = 0; start < set.size(); ++start) {
      ASSERT_TRUE(std::ranges::equal(greedy.Greedy(start, distances).expanded,
                                     narrow.Backtrack(start, distances, 1).expanded));
    }
    const ExactSearch::Walk walk = wide.Backtrack(0, distances, set.size());
    EXPECT_EQ(walk.nearest, target);
    EXPECT_EQ(walk.expanded.size(), set.size());
  }
}

}  // namespace
}  // namespace svgdb
