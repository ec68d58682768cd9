#include <gmock/gmock.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <set>

#include "lab/rules/full_svg.h"
#include "tests/lab/plain_set.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::ElementsAre;
using ::testing::UnorderedElementsAreArray;

// The paper's kernels. Under dot that is exp(x.y / sigma^2), and not the Gaussian that we use.
std::vector<std::vector<double>> KernelMatrix(const PlainSet& set, double sigma) {
  auto kernel = set.distances;
  for (std::vector<double>& row : kernel) {
    for (double& value : row) {
      if (set.metric == ExactMetric::kL2) value *= value;
      if (set.metric == ExactMetric::kCosine) value *= 2;
      value = std::exp(-value / (sigma * sigma));
    }
  }
  return kernel;
}

// Projected Gauss-Seidel, run until nothing moves. It shares no code or method with the active set.
std::vector<NodeId> PlainSupport(const std::vector<std::vector<double>>& kernel, NodeId node) {
  const size_t size = kernel.size();
  std::vector<double> weights(size);
  std::vector<double> residuals = kernel[node];
  for (bool moved = true; moved;) {
    moved = false;
    for (size_t j = 0; j < size; ++j) {
      const double step = j == node ? 0 : std::max(-weights[j], residuals[j] / kernel[j][j]);
      if (step == 0) continue;
      weights[j] += step;
      for (size_t k = 0; k < size; ++k) residuals[k] -= step * kernel[j][k];
      moved |= std::abs(step) * kernel[j][j] > 1e-11 * kernel[node][j];
    }
  }
  std::vector<NodeId> support;
  for (NodeId j = 0; j < size; ++j) {
    if (weights[j] > 0) support.push_back(j);
  }
  return support;
}

// Returns the Jaccard similarity of the two graphs' edges.
double Overlap(const Adjacency& a, const Adjacency& b) {
  double either = 0;
  double sum = 0;
  for (size_t node = 0; node < a.size(); ++node) {
    std::set<NodeId> neighbors(a[node].begin(), a[node].end());
    neighbors.insert(b[node].begin(), b[node].end());
    either += neighbors.size();
    sum += a[node].size() + b[node].size();
  }
  return (sum - either) / either;
}

TEST(FullSvgTest, HasTheSupportOfAnIndependentSolver) {
  const std::pair<PlainSet, double> cases[] = {
      {PlainSet(Gaussian(50, 2, 1)), 0.6},
      {PlainSet(Gaussian(50, 10, 2)), 1},
      {PlainSet(Gaussian(50, 10, 3)), 4},
      {PlainSet(Gaussian(50, 50, 4)), 8},
      {PlainSet(Gaussian(50, 8, 5), ExactMetric::kCosine), 0.8},
      {PlainSet(Gaussian(50, 8, 6), ExactMetric::kDot), 2},
      {PlainSet(Gaussian(50, 8, 7), ExactMetric::kL1), 2},
      {PlainSet(Bits(50, 40, 8), ExactMetric::kHamming), 3}};
  for (const auto& [set, sigma] : cases) {
    const Adjacency lists = set.Build({.sigma = sigma});
    const auto kernel = KernelMatrix(set, sigma);
    for (NodeId node = 0; node < set.size(); ++node) {
      ASSERT_THAT(lists[node], UnorderedElementsAreArray(PlainSupport(kernel, node)))
          << "sigma " << sigma << ", node " << node;
    }
  }
}

TEST(FullSvgTest, TheIterativeSolversComeCloseToThatSupport) {
  for (const size_t dimension : {2, 10, 50}) {
    const PlainSet set(Gaussian(60, dimension, 9));
    const Adjacency exact = set.Build({});
    EXPECT_GE(Overlap(exact, set.Build({.solver = Solver::kDescent})), 0.98) << dimension;
    EXPECT_GE(Overlap(exact, set.Build({.solver = Solver::kMultiplicative})), 0.98) << dimension;
  }
}

TEST(FullSvgTest, ABoundKeepsTheLargestWeights) {
  const PlainSet set({{0, 0}, {0, 2}, {1, 0}, {-1.5, 0}});
  EXPECT_THAT(set.Build({.sigma = 1})[0], ElementsAre(2, 3, 1));
  EXPECT_THAT(set.Build({.max_degree = 2, .sigma = 1})[0], ElementsAre(2, 3));
}

TEST(FullSvgTest, IsNotNavigableUntilCertified) {
  const PlainSet set(Gaussian(150, 4, 10));
  EXPECT_LT(set.GreedyRecall(set.Build({.width = 3})), 1);
  EXPECT_EQ(set.GreedyRecall(set.Build({.certify = true, .width = 3})), 1);
}

TEST(WidthTest, TheChosenWidthFollowsTheScaleOfTheData) {
  const Vectors points = Gaussian(60, 5, 11);
  for (const bool per_node : {false, true}) {
    const Adjacency lists = PlainSet(points).Build({.per_node = per_node});
    for (const float factor : {0x1p-60F, 0x1p60F})
      EXPECT_EQ(PlainSet(Scaled(points, factor)).Build({.per_node = per_node}), lists);
  }
}

TEST(WidthTest, AnOutlierWhoseKernelValuesUnderflowStillPointsToItsNearest) {
  const PlainSet set({{0, 0}, {1, 0}, {0, 1}, {1000, 0}});
  for (const Solver solver : {Solver::kActiveSet, Solver::kDescent, Solver::kMultiplicative})
    EXPECT_THAT(set.Build({.sigma = 1, .solver = solver})[3], ElementsAre(1));
  EXPECT_THAT(set.Build({.rule = Rule::kSvgL0, .sigma = 1})[3], ElementsAre(1));
}

TEST(DecisionFunctionTest, IsOneAtTheNodeAndMinusOneAtItsSupportVectorsOnly) {
  for (const ExactMetric metric : {ExactMetric::kL2, ExactMetric::kCosine, ExactMetric::kL1}) {
    const PlainSet set(Gaussian(40, 4, 12), metric);
    const ExactSpace space = set.Space();
    const Adjacency lists = set.Build({.sigma = 2});
    for (NodeId node = 0; node < set.size(); ++node) {
      const DecisionFunction decide(space, node, 4);
      for (NodeId other = 0; other < set.size(); ++other) {
        if (other == node || std::ranges::count(lists[node], other) == 1) {
          ASSERT_NEAR(decide(set.points[other]), other == node ? 1 : -1, 1e-9);
        } else {
          ASSERT_LT(decide(set.points[other]), -1);
        }
      }
    }
  }
}

TEST(SvgL0Test, GreedyRecallIsAtMostTwoHundredthsBelowTheAuthors) {
  const auto references = nlohmann::json::parse(std::ifstream(SVGDB_TEST_DATA "/svg-l0.json"));
  ASSERT_EQ(references.size(), 3);
  for (const auto& reference : references) {
    const PlainSet set(reference["points"].get<Vectors>());
    const double theirs = reference["greedy_recall"];
    const auto their_lists = reference["neighbors"].get<Adjacency>();
    ASSERT_NEAR(set.GreedyRecall(their_lists), theirs, 1e-3);

    const Adjacency lists = set.Build({.rule = Rule::kSvgL0,
                                       .max_degree = reference["max_degree"].get<size_t>(),
                                       .sigma = reference["sigma"].get<double>()});
    EXPECT_GE(set.GreedyRecall(lists), theirs - 0.02) << reference["dimension"];
    EXPECT_GE(Overlap(lists, their_lists), 0.75) << reference["dimension"];
  }
}

TEST(SvgL0Test, WithRoomForEveryEdgeItIsTheFullSvg) {
  const PlainSet set(Gaussian(100, 6, 13));
  EXPECT_GE(Overlap(set.Build({}), set.Build({.rule = Rule::kSvgL0})), 0.98);
}

TEST(SvgL0Test, TheLiveSearchNavigatesAboutAsWellAsTheExactOne) {
  const PlainSet set(Gaussian(300, 8, 14));
  RuleOptions options{.rule = Rule::kSvgL0, .max_degree = 16};
  const double exact = set.GreedyRecall(set.Build(options));
  options.residual_search = ResidualSearch::kLive;
  EXPECT_GE(set.GreedyRecall(set.Build(options)), exact - 0.05);
}

// Half of all pairs lie in different clusters.
TEST(SvgL0Test, JoinsClustersThatATruncatedPoolLeavesApart) {
  const PlainSet set(Around({{0, 0}, {12, 0}}, 60, 1, 15));
  EXPECT_LE(set.GreedyRecall(set.Build({.rule = Rule::kMrng, .max_degree = 8, .pool = 32})), 0.5);
  for (const ResidualSearch search : {ResidualSearch::kExact, ResidualSearch::kLive}) {
    const Adjacency lists =
        set.Build({.rule = Rule::kSvgL0, .max_degree = 8, .sigma = 2, .residual_search = search});
    EXPECT_GE(set.GreedyRecall(lists), 0.75);
  }
}

}  // namespace
}  // namespace svgdb
