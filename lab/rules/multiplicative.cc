#include <algorithm>
#include <cmath>

#include "lab/rules/solvers.h"

namespace svgdb {
namespace {

// A weight stops shrinking at this fraction of its target. There its kernel row is skipped, but it
// can still grow back.
constexpr double kFloor = 1e-12;
constexpr double kSettledGain = 1e-9;

}  // namespace

// The update is s <- s * b / Ks. The paper then scales s into a ball, which is left out: the next
// update gives the same result at any scale of s.
std::vector<SupportVector> SolveByMultiplying(KernelRows<double>& kernel, size_t max_iterations) {
  const std::vector<double> targets = kernel.Targets();
  std::vector<double> weights = targets;
  std::vector<double> gains(targets.size());
  std::vector<double> sums;
  const auto rests = [&](NodeId node) { return weights[node] <= kFloor * targets[node]; };

  bool settled = false;
  for (size_t iteration = 0; iteration < max_iterations && !settled; ++iteration) {
    sums.assign(targets.size(), 0);
    for (NodeId node = 0; node < targets.size(); ++node) {
      if (!rests(node)) kernel.AddRow(node, weights[node], sums);
    }
    settled = true;
    for (NodeId node = 0; node < targets.size(); ++node) {
      if (targets[node] == 0) continue;
      gains[node] = targets[node] / std::max(sums[node], weights[node]);
      weights[node] = std::max(weights[node] * gains[node], kFloor * targets[node]);
      if (!rests(node) && std::abs(gains[node] - 1) > kSettledGain) settled = false;
    }
  }

  // A weight that shrinks at this rate would fall to about a third in another `max_iterations`.
  const double least_gain = 1 - 1.0 / static_cast<double>(max_iterations);
  std::vector<SupportVector> support;
  for (NodeId node = 0; node < targets.size(); ++node) {
    if (!rests(node) && gains[node] > least_gain) support.push_back({node, weights[node]});
  }
  return support;
}

}  // namespace svgdb
