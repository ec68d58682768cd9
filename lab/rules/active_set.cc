#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>

#include "lab/rules/solvers.h"

namespace svgdb {
namespace {

// A residual counts if it exceeds this fraction of its own target. The tolerance is relative
// because far candidates have tiny targets.
constexpr double kTolerance = 1e-12;
constexpr double kMinPivot = 1e-14;
// A node may enter the support this many times. The method cannot cycle in exact arithmetic, and
// this limit ends a cycle that rounding causes.
constexpr int kMaxEntries = 8;

// The support, with the Cholesky factor of its kernel matrix. Eigen's LLT cannot grow by a row.
class ActiveSet {
 public:
  explicit ActiveSet(KernelRows<double>& kernel)
      : kernel_(kernel), targets_(kernel.Targets()), entries_(kernel.size()) {}

  std::vector<SupportVector> Solve() {
    while (const std::optional<NodeId> candidate = LargestResidual()) {
      ++entries_[*candidate];
      support_.push_back({*candidate, 0});
      Factor(support_.size() - 1);
      while (!StepTowardsLeastSquares()) DropZeros();
    }
    return support_;
  }

 private:
  std::optional<NodeId> LargestResidual() {
    residuals_ = targets_;
    for (const auto [node, weight] : support_) kernel_.AddRow(node, -weight, residuals_);
    for (const SupportVector& vector : support_) residuals_[vector.node] = 0;
    std::optional<NodeId> best;
    double largest = 0;
    for (NodeId node = 0; node < residuals_.size(); ++node) {
      if (residuals_[node] > largest && residuals_[node] > kTolerance * targets_[node] &&
          entries_[node] < kMaxEntries) {
        best = node;
        largest = residuals_[node];
      }
    }
    return best;
  }

  // Computes the factor's rows from `first` on, and drops a vector that the earlier ones span.
  void Factor(size_t first) {
    if (factor_.rows() < std::ssize(support_))
      factor_.conservativeResize(2 * support_.size(), 2 * support_.size());
    for (size_t i = first; i < support_.size();) {
      const std::span<const double> row = kernel_.Row(support_[i].node);
      Eigen::VectorXd column(i);
      for (size_t j = 0; j < i; ++j) column[j] = row[support_[j].node];
      factor_.topLeftCorner(i, i).triangularView<Eigen::Lower>().solveInPlace(column);
      const double pivot = 1 - column.squaredNorm();
      if (pivot < kMinPivot) {
        support_.erase(support_.begin() + i);
        continue;
      }
      factor_.row(i).head(i) = column;
      factor_(i, i) = std::sqrt(pivot);
      ++i;
    }
  }

  // Moves the weights towards the least-squares solution for as long as they stay nonnegative.
  // Returns whether they reached it.
  bool StepTowardsLeastSquares() {
    const size_t size = support_.size();
    Eigen::VectorXd goal(size);
    for (size_t i = 0; i < size; ++i) goal[i] = targets_[support_[i].node];
    const auto lower = factor_.topLeftCorner(size, size).triangularView<Eigen::Lower>();
    lower.solveInPlace(goal);
    lower.transpose().solveInPlace(goal);

    double step = 1;
    std::optional<size_t> blocking;
    for (size_t i = 0; i < size; ++i) {
      if (goal[i] > 0) continue;
      const double weight = support_[i].weight;
      const double room = weight > 0 ? weight / (weight - goal[i]) : 0;
      if (room <= step) {
        step = room;
        blocking = i;
      }
    }
    for (size_t i = 0; i < size; ++i)
      support_[i].weight = (1 - step) * support_[i].weight + step * goal[i];
    if (blocking) support_[*blocking].weight = 0;
    return !blocking;
  }

  void DropZeros() {
    const auto is_zero = [](const SupportVector& vector) { return vector.weight <= 0; };
    const size_t first = std::ranges::find_if(support_, is_zero) - support_.begin();
    std::erase_if(support_, is_zero);
    Factor(first);
  }

  KernelRows<double>& kernel_;
  std::vector<double> targets_;
  std::vector<double> residuals_;
  std::vector<int> entries_;  // How often each node has joined the support.
  std::vector<SupportVector> support_;
  Eigen::MatrixXd factor_;
};

}  // namespace

std::vector<SupportVector> SolveByActiveSet(KernelRows<double>& kernel) {
  return ActiveSet(kernel).Solve();
}

}  // namespace svgdb
