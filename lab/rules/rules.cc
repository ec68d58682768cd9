#include "lab/rules/rules.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "core/edges/pursuit.h"
#include "lab/rules/certify.h"
#include "lab/rules/full_svg.h"
#include "lab/rules/svg_l0.h"
#include "lab/rules/triangle_rules.h"

namespace svgdb {
namespace {

constexpr size_t kMaxActiveSetPoints = 5000;
// The other solvers pass over the whole kernel matrix for each node.
constexpr size_t kMaxDensePoints = 1000;
constexpr size_t kMaxL0Degree = 512;

absl::Status CheckSize(size_t points, const RuleOptions& options) {
  const size_t most = options.solver == Solver::kActiveSet ? kMaxActiveSetPoints : kMaxDensePoints;
  if (options.rule == Rule::kSvg && points > most) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "there are %d vectors, but full SVG takes at most %d with this solver; use a sample, or "
        "svg-l0",
        points, most));
  }
  if (options.rule == Rule::kSvgL0 && points > kMaxL0Degree + 1 &&
      options.max_degree > kMaxL0Degree) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the degree bound is %d, but SVG-L0 takes at most %d", *options.max_degree, kMaxL0Degree));
  }
  return absl::OkStatus();
}

std::vector<double> SquaredWidths(const ExactSpace& space, const RuleOptions& options) {
  std::vector<double> widths(space.size());
  if (options.sigma) {
    std::ranges::fill(widths, *options.sigma * *options.sigma);
    return widths;
  }
  for (NodeId node = 0; node < space.size(); ++node)
    widths[node] = options.width * LocalScale(space.Separations(node));
  if (!options.per_node) {
    const auto middle = widths.begin() + widths.size() / 2;
    std::ranges::nth_element(widths, middle);
    const double median = *middle;
    std::ranges::fill(widths, median);
  }
  return widths;
}

}  // namespace

absl::StatusOr<RuleGraph> BuildGraph(const ExactSpace& space, const RuleOptions& options) {
  SVGDB_RETURN_IF_ERROR(CheckSize(space.size(), options));
  RuleGraph graph;
  graph.max_degree = options.max_degree;
  if (options.rule == Rule::kSvgL0 && !options.max_degree) graph.max_degree = kDefaultL0Degree;
  const size_t max_degree = std::min(graph.max_degree.value_or(space.size()), space.size());

  if (options.rule == Rule::kSvg || options.rule == Rule::kSvgL0) {
    graph.squared_widths = SquaredWidths(space, options);
    const auto build = options.rule == Rule::kSvg ? BuildFullSvg : BuildSvgL0;
    graph.lists = build(space, graph.squared_widths, max_degree, options);
  } else {
    graph.lists = BuildByTriangles(space, max_degree, options);
  }
  if (options.certify) graph.certified_edges = Certify(space, graph.lists);
  return graph;
}

}  // namespace svgdb
