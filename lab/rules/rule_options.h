// The choices within the paper's family of edge rules. docs/paper.md describes them.
#pragma once

#include <cstddef>
#include <optional>

namespace svgdb {

enum class Rule { kSvg, kSvgL0, kKernel, kMrng, kVamana, kSsg };

enum class Solver {
  kActiveSet,
  kDescent,  // The server's coordinate descent, in float32.
  kMultiplicative,
};

enum class ResidualSearch {
  kExact,  // Searches all points.
  kLive,   // Searches the graph of the earlier rows.
};

// The degree bound of SVG-L0 if none is given. The server uses the same bound.
inline constexpr size_t kDefaultL0Degree = 32;

// Every number is positive, except that `nearness` may be 0.
struct RuleOptions {
  Rule rule = Rule::kSvg;
  // Under a bound, full SVG keeps its largest weights, and a triangle rule its nearest neighbours.
  std::optional<size_t> max_degree = std::nullopt;
  // See Certify(). The edges that it adds may exceed `max_degree`.
  bool certify = false;

  // If `sigma` is unset, sigma^2 is `width` times the median LocalScale() of the nodes, or with
  // `per_node` times each node's own. The server's base layer uses a width of 0.3. That suits the
  // server, which ranks edges by their shares, but is too narrow for the paper's ranking by
  // weights.
  std::optional<double> sigma = std::nullopt;
  double width = 1;
  bool per_node = false;

  // For full SVG.
  Solver solver = Solver::kActiveSet;
  size_t iterations = 2000;  // The limit on multiplicative updates.

  // For SVG-L0. See PursuitOptions.
  ResidualSearch residual_search = ResidualSearch::kExact;
  size_t rounds = 16;
  double nearness = 1;

  // For the triangle rules.
  std::optional<size_t> pool = std::nullopt;  // How many nearest nodes are candidates.
  double alpha = 1.2;                         // Vamana's factor, on distances.
  double angle_degrees = 60;                  // SSG's least angle between two edges.
};

}  // namespace svgdb
