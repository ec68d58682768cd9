// Solvers of a node's whole NNLS problem, in double precision.
#pragma once

#include <cstddef>
#include <vector>

#include "lab/rules/kernel_rows.h"

namespace svgdb {

struct SupportVector {
  NodeId node;
  double weight;
};

// Both approximate the node that `kernel` is focused on, with weights on the scale of its targets.

// Lawson and Hanson's active-set method, which ends with the exact support unless the kernel is
// so wide that a candidate's row depends on the others' to 14 digits. Such a one is left out.
std::vector<SupportVector> SolveByActiveSet(KernelRows<double>& kernel);

// The paper's multiplicative updates. They bring no weight to zero, so the support is taken to be
// the weights that have all but stopped shrinking.
std::vector<SupportVector> SolveByMultiplying(KernelRows<double>& kernel, size_t max_iterations);

}  // namespace svgdb
