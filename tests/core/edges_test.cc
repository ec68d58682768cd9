#include <gmock/gmock.h>

#include <Eigen/Cholesky>
#include <fstream>
#include <nlohmann/json.hpp>
#include <numeric>
#include <vector>

#include "core/edges/nnls.h"
#include "core/edges/pruning.h"
#include "core/edges/pursuit.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::Contains;
using ::testing::Not;
using Lists = std::vector<std::vector<NodeId>>;

double SquaredDistance(const Vector& a, const Vector& b) {
  return std::pow(PlainDistance(Metric::kL2, a, b), 2);
}

// Approximates the last point by the others.
struct Problem {
  Problem(const Vectors& points, double squared_width)
      : kernel(points.size() - 1, points.size() - 1), target(points.size() - 1) {
    for (int i = 0; i < target.size(); ++i) {
      target[i] = std::exp(-SquaredDistance(points[i], points.back()) / squared_width);
      for (int j = 0; j < target.size(); ++j) {
        kernel(i, j) = std::exp(-SquaredDistance(points[i], points[j]) / squared_width);
      }
    }
  }

  Eigen::VectorXd Solve(float start = 0) const {
    Nnls nnls;
    nnls.Reset(target.size());
    for (int i = 0; i < target.size(); ++i) {
      nnls.targets()[i] = target[i];
      nnls.weights()[i] = start;
      for (int j = 0; j < i; ++j) nnls.Row(i)[j] = kernel(i, j);
    }
    nnls.Solve({.tolerance = 1e-7F, .max_passes = 100'000});
    return Eigen::Map<Eigen::VectorXf>(nnls.weights().data(), target.size()).cast<double>();
  }

  Eigen::MatrixXd kernel;
  Eigen::VectorXd target;
};

// The solver works in float32.
TEST(NnlsTest, MeetsTheKktConditionsFromColdAndWarmStarts) {
  for (uint32_t seed = 0; seed < 60; ++seed) {
    const size_t dimension = 4 << seed % 4;
    const Problem problem(Gaussian(65, dimension, seed), dimension * (0.5 + seed % 3));
    const Eigen::VectorXd weights = problem.Solve(seed % 5 == 0 ? 0.1 : 0);
    const Eigen::VectorXd residuals = problem.target - problem.kernel * weights;
    EXPECT_GE(weights.minCoeff(), 0) << seed;
    EXPECT_LE(residuals.maxCoeff(), 1e-5) << seed;
    EXPECT_LE(weights.cwiseProduct(residuals).cwiseAbs().maxCoeff(), 1e-5) << seed;
  }
}

TEST(NnlsTest, EqualsTheBestOfEverySupportSolvedByEigen) {
  constexpr int kSize = 9;
  for (uint32_t seed = 0; seed < 20; ++seed) {
    const Problem problem(Gaussian(kSize + 1, 3, seed), 4);
    Eigen::VectorXd best = Eigen::VectorXd::Zero(kSize);
    for (int subset = 1; subset < 1 << kSize; ++subset) {
      Eigen::MatrixXd kernel = problem.kernel;
      Eigen::VectorXd target = problem.target;
      for (int i = 0; i < kSize; ++i) {
        if ((subset >> i & 1) != 0) continue;
        kernel.row(i).setZero();
        kernel.col(i).setZero();
        kernel(i, i) = 1;
        target[i] = 0;
      }
      const Eigen::VectorXd weights = kernel.llt().solve(target);
      if (weights.minCoeff() >= 0 && weights.dot(problem.target) > best.dot(problem.target))
        best = weights;
    }
    EXPECT_LT((problem.Solve() - best).norm(), 1e-4) << seed;
  }
}

TEST(NnlsTest, GivesCopiesTheWeightOfOne) {
  const Vectors points = Gaussian(12, 5, 1);
  const Vectors others(points.begin(), points.end() - 1);
  const Eigen::VectorXd twice = Problem(Joined(others, points), 5).Solve(0.1);
  EXPECT_LT((twice.head(11) + twice.tail(11) - Problem(points, 5).Solve()).norm(), 1e-4);
}

class PlainSpace : public PursuitSpace {
 public:
  explicit PlainSpace(Vectors points, Lists edges = {})
      : points_(std::move(points)), edges_(std::move(edges)) {}

  size_t size() const override { return pool_.size(); }

  void Kernel(Member from, std::span<const Member> to, float* out) override {
    for (const Member member : to) {
      *out++ =
          std::exp(-SquaredDistance(points_[pool_[from]], points_[pool_[member]]) / squared_width_);
    }
  }

  void Expand(Member member) override {
    for (const NodeId neighbor : edges_[pool_[member]]) {
      if (std::ranges::count(pool_, neighbor) == 0) pool_.push_back(neighbor);
    }
  }

  std::vector<NodeId> Pursue(NodeId node, const std::vector<NodeId>& pool, double squared_width,
                             const PursuitOptions& options) {
    pool_ = pool;
    pool_.insert(pool_.begin(), node);
    squared_width_ = squared_width;
    std::vector<NodeId> neighbors;
    for (const Pursuit::Atom& atom : pursuit_.Run(*this, options).support)
      neighbors.push_back(pool_[atom.member]);
    return neighbors;
  }

 private:
  Vectors points_;
  Lists edges_;
  std::vector<NodeId> pool_;
  double squared_width_ = 0;
  Pursuit pursuit_;
};

constexpr Nnls::Accuracy kFullAccuracy = {.tolerance = 1e-5F, .max_passes = 2000};

std::vector<NodeId> AllBut(NodeId node, size_t count) {
  std::vector<NodeId> nodes(count);
  std::iota(nodes.begin(), nodes.end(), 0);
  std::erase(nodes, node);
  return nodes;
}

double GreedyRecall(const Vectors& points, const Lists& lists) {
  size_t reached = 0;
  for (NodeId target = 0; target < points.size(); ++target) {
    std::vector<double> distances;
    for (const Vector& point : points) distances.push_back(SquaredDistance(point, points[target]));
    for (NodeId start = 0; start < points.size(); ++start) {
      NodeId at = kNoNode;
      for (NodeId next = start; next != at;) {
        at = next;
        for (const NodeId neighbor : lists[at]) {
          if (distances[neighbor] < distances[next]) next = neighbor;
        }
      }
      reached += at == target ? 1 : 0;
    }
  }
  return static_cast<double>(reached) / static_cast<double>(points.size() * points.size());
}

TEST(PursuitTest, BuildsTheGraphsOfThePapersAuthors) {
  const auto sets = nlohmann::json::parse(std::ifstream(SVGDB_TEST_DATA "/svg-l0.json"));
  ASSERT_EQ(sets.size(), 3);
  for (const auto& set : sets) {
    const auto points = set["points"].get<Vectors>();
    const auto theirs = set["neighbors"].get<Lists>();
    const PursuitOptions options{
        .max_degree = set["max_degree"], .max_rounds = 100, .accuracy = kFullAccuracy};
    PlainSpace space(points);
    Lists ours;
    double shared = 0;
    double edges = 0;
    for (NodeId node = 0; node < points.size(); ++node) {
      ours.push_back(space.Pursue(node, AllBut(node, points.size()),
                                  std::pow(set["sigma"].get<double>(), 2), options));
      ASSERT_LE(ours.back().size(), options.max_degree);
      for (const NodeId neighbor : theirs[node])
        shared += std::ranges::count(ours.back(), neighbor);
      edges += std::max(theirs[node].size(), ours.back().size());
    }
    RecordProperty("overlap" + set["dimension"].dump(), std::to_string(shared / edges));
    RecordProperty("recall" + set["dimension"].dump(), std::to_string(GreedyRecall(points, ours)));
    EXPECT_GE(shared / edges, 0.85) << set["dimension"];
    EXPECT_GE(GreedyRecall(points, ours), set["greedy_recall"].get<double>() - 0.02)
        << set["dimension"];
  }
}

TEST(PursuitTest, WithRoomForEveryEdgeFindsTheSupportOfFullNnls) {
  const Vectors points = Gaussian(80, 6, 4);
  const Eigen::VectorXd weights = Problem(points, 6).Solve();
  const std::vector<NodeId> neighbors = PlainSpace(points).Pursue(
      79, AllBut(79, 80), 6, {.max_degree = 24, .max_rounds = 100, .accuracy = kFullAccuracy});
  for (NodeId node = 0; node < 79; ++node) {
    if (weights[node] > 1e-3) {
      EXPECT_THAT(neighbors, Contains(node));
    } else if (weights[node] == 0) {
      EXPECT_THAT(neighbors, Not(Contains(node)));
    }
  }
}

// Node 0 is at the edge of a cluster, and the pool holds only that cluster. Node 4, on
// its other side, is two edges away.
TEST(PursuitTest, TheResidualSearchReachesWhatThePoolLacks) {
  PlainSpace space({{0, 0}, {-1, 0}, {-1.5, 0.1}, {-0.2, 2}, {3, 0}}, {{}, {2}, {1}, {4}, {}});
  PursuitOptions options{.max_degree = 3, .max_rounds = 4};
  EXPECT_THAT(space.Pursue(0, {1, 2, 3}, 4, options), Not(Contains(4)));
  options.expansions = 4;
  EXPECT_THAT(space.Pursue(0, {1, 2, 3}, 4, options), Contains(4));
}

// Node 3 is far, but the only one on its side.
TEST(PursuitTest, RankingByShareKeepsALongEdgeThatRankingByWeightCuts) {
  PlainSpace space({{0, 0}, {1, 0.5}, {1, -0.6}, {-2, 0}});
  PursuitOptions options{.max_degree = 3, .max_rounds = 1};
  EXPECT_EQ(space.Pursue(0, {1, 2, 3}, 1, options).back(), 3);
  options.nearness = 0;
  EXPECT_EQ(space.Pursue(0, {1, 2, 3}, 1, options).front(), 3);
}

TEST(PruningTest, VamanaKeepsAnEdgeThatMrngJustCovers) {
  const Vectors points = {{0, 0}, {1, 0}, {0.6F, 2}, {3, 0}};
  VectorStore store({2, Metric::kL2});
  store.Reserve(points.size());
  for (NodeId node = 0; node < points.size(); ++node) {
    store.Set(node, points[node]);
    store.Encode(node);
  }
  const std::vector<NodeId> pool = {3, 2, 1};
  EXPECT_THAT(PruneByTriangles(store, EdgeRule::kMrng, 0, pool, 3), ::testing::ElementsAre(1));
  EXPECT_THAT(PruneByTriangles(store, EdgeRule::kVamana, 0, pool, 3), ::testing::ElementsAre(1, 2));
}

TEST(LocalScaleTest, AveragesTheSixteenNearestThatAreNotCopies) {
  std::vector<double> distances = {0, 0, 1000};
  for (int i = 20; i >= 1; --i) distances.push_back(i);
  EXPECT_DOUBLE_EQ(LocalScale(distances), 8.5);
  EXPECT_GT(LocalScale(std::vector<double>(5, 0)), 0);
}

}  // namespace
}  // namespace svgdb
