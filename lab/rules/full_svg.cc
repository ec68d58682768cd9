#include "lab/rules/full_svg.h"

#include <algorithm>
#include <cmath>

#include "lab/rules/exact_pursuit.h"
#include "lab/rules/solvers.h"

namespace svgdb {

Adjacency BuildFullSvg(const ExactSpace& space, std::span<const double> squared_widths,
                       size_t max_degree, const RuleOptions& options) {
  Adjacency lists(space.size());
  KernelRows<double> kernel(space);
  ExactPursuit pursuit(space);
  for (NodeId node = 0; node < space.size(); ++node) {
    const std::vector<NodeId> pool = space.Nearest(node, space.size());
    if (options.solver == Solver::kDescent) {
      // With room for every candidate, a round of pursuit is one solve of the whole problem.
      lists[node] =
          pursuit.Choose(node, squared_widths[node], pool,
                         {.max_degree = space.size(), .max_rounds = 1, .accuracy = kFineAccuracy});
    } else {
      kernel.Focus(node, squared_widths[node], pool);
      std::vector<SupportVector> support = options.solver == Solver::kActiveSet
                                               ? SolveByActiveSet(kernel)
                                               : SolveByMultiplying(kernel, options.iterations);
      std::ranges::sort(support, std::ranges::greater(), &SupportVector::weight);
      for (const SupportVector& vector : support) lists[node].push_back(vector.node);
    }
    if (lists[node].size() > max_degree) lists[node].resize(max_degree);
  }
  return lists;
}

DecisionFunction::DecisionFunction(const ExactSpace& space, NodeId node, double squared_width)
    : space_(space), squared_width_(squared_width) {
  KernelRows<double> kernel(space);
  kernel.Focus(node, squared_width, space.Nearest(node, 1));
  normal_.emplace_back(node, 1);
  for (const SupportVector& vector : SolveByActiveSet(kernel)) {
    const double weight = vector.weight * kernel.TargetScale();
    normal_.emplace_back(vector.node, -weight);
    squared_norm_ -= weight * kernel.At(node, vector.node);
  }
}

// At the optimum, the normal is orthogonal to every support vector, and its product with the node
// is its own squared norm. The paper's offset is therefore minus half of that squared norm.
double DecisionFunction::operator()(std::span<const float> point) const {
  double product = 0;
  for (const auto& [node, weight] : normal_)
    product += weight * std::exp(-space_.Separation(point, node) / squared_width_);
  return 2 * product / squared_norm_ - 1;
}

}  // namespace svgdb
