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

// Both solvers approximate the node that `kernel` is focused on. The weights are on the scale of
// the kernel's targets.

// Lawson and Hanson's active-set method. It finds the exact support, except that it leaves out a
// candidate whose row depends on the others' to 14 digits, as under a very wide kernel.
std::vector<SupportVector> SolveByActiveSet(KernelRows<double>& kernel);

// The paper's multiplicative updates. They never bring a weight to zero, so the support is taken to
// be the weights that have nearly stopped shrinking.
std::vector<SupportVector> SolveByMultiplying(KernelRows<double>& kernel, size_t max_iterations);

}  // namespace svgdb
