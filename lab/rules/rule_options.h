// The choices within the paper's family of edge rules. docs/paper.md describes them.
#pragma once

#include <cstddef>
#include <optional>

namespace svgdb {

enum class Rule { kSvg, kSvgL0, kKernel, kMrng, kVamana, kSsg };

enum class Solver {
  kActiveSet,
  kDescent,  // The server's, in float32.
  kMultiplicative,
};

enum class ResidualSearch {
  kExact,  // Over all points.
  kLive,   // A walk on the graph of the earlier rows.
};

// What SVG-L0 takes if no bound is given. It is the server's.
inline constexpr size_t kDefaultL0Degree = 32;

// Every number is positive, except that `nearness` may be 0.
struct RuleOptions {
  Rule rule = Rule::kSvg;
  // Full SVG then keeps its largest weights, and a triangle rule its nearest.
  std::optional<size_t> max_degree = std::nullopt;
  // See Certify(). Its edges come on top of `max_degree`.
  bool certify = false;

  // Without `sigma`, its square is `width` times the median LocalScale() of the nodes, or with
  // `per_node` times each node's own. The server's base layer takes 0.3, which suits
  // its cut by shares but is too narrow for the paper's cut by weights.
  std::optional<double> sigma = std::nullopt;
  double width = 1;
  bool per_node = false;

  // For full SVG.
  Solver solver = Solver::kActiveSet;
  size_t iterations = 2000;  // Of the multiplicative updates.

  // For SVG-L0. See PursuitOptions.
  ResidualSearch residual_search = ResidualSearch::kExact;
  size_t rounds = 16;
  double nearness = 1;

  // For the triangle rules.
  std::optional<size_t> pool = std::nullopt;  // How many of the nearest are candidates.
  double alpha = 1.2;                         // Vamana's factor, on distances.
  double angle_degrees = 60;                  // SSG's least angle between two edges.
};

}  // namespace svgdb
