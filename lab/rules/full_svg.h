// The Support Vector Graph: each node points to the support of its whole NNLS problem.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb {

// Each list is sorted by descending weight.
Adjacency BuildFullSvg(const ExactSpace& space, std::span<const double> squared_widths,
                       size_t max_degree, const RuleOptions& options);

// The support vector machine that separates one node from all others. Its value is 1 at the node,
// -1 at its out-neighbours in the full SVG, and no more than -1 at every other node.
class DecisionFunction {
 public:
  // `space` must outlive the function.
  DecisionFunction(const ExactSpace& space, NodeId node, double squared_width);

  double operator()(std::span<const float> point) const;

 private:
  const ExactSpace& space_;
  double squared_width_;
  // The hyperplane's normal in feature space: the node, less its approximation.
  std::vector<std::pair<NodeId, double>> normal_;
  double squared_norm_ = 1;
};

}  // namespace svgdb
