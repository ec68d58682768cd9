#include "core/edges/pursuit.h"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <numeric>

namespace svgdb {
namespace {

using Floats = Eigen::Map<Eigen::ArrayXf>;

// A residual counts as positive from this fraction of the candidate's kernel value.
// It is relative because the far candidates that join clusters have tiny values.
constexpr double kTolerance = 1e-3;
// Keeps kernel values, and their products with weights, clear of denormals.
constexpr double kLargestExponent = 70;

}  // namespace

double LocalSquaredWidth(std::span<const double> squared_distances, double factor) {
  std::array<double, 16> nearest;
  size_t count = 0;
  for (const double distance : squared_distances) {
    if (distance <= 0 || (count == nearest.size() && distance >= nearest.back())) continue;
    size_t at = count < nearest.size() ? count++ : count - 1;
    for (; at > 0 && nearest[at - 1] > distance; --at) nearest[at] = nearest[at - 1];
    nearest[at] = distance;
  }
  if (count == 0) return 1;
  return factor * std::accumulate(nearest.begin(), nearest.begin() + count, 0.0) / count;
}

Pursuit::Result Pursuit::Run(NodeId node, std::span<const NodeId> pool,
                             std::span<const double> squared_distances,
                             const PursuitOptions& options, PursuitSpace& space) {
  space_ = &space;
  inverse_width_ = 1 / options.squared_width;
  pool_.assign(pool.begin(), pool.end());
  targets_.resize(pool.size());
  ToKernel(squared_distances, targets_.data());
  residuals_ = targets_;
  expanded_.assign(pool.size(), 0);
  for (std::vector<float>& row : rows_) row.clear();
  support_.clear();

  size_t rounds = 0;
  while (rounds < options.max_rounds) {
    if (rounds++ > 0) {
      UpdateResiduals(0);
      WalkByResidual(node, options.expansions);
    }
    if (!Refit(options.max_degree)) break;
  }

  neighbors_.clear();
  for (const Atom& atom : support_) neighbors_.push_back(pool_[atom.member]);
  return {neighbors_, rounds};
}

void Pursuit::Kernel(NodeId from, std::span<const NodeId> to, float* out) {
  if (distances_.size() < to.size()) distances_.resize(to.size());
  space_->SquaredDistances(from, to, distances_.data());
  ToKernel({distances_.data(), to.size()}, out);
}

void Pursuit::ToKernel(std::span<const double> squared_distances, float* out) const {
  const Eigen::Map<const Eigen::ArrayXd> distances(squared_distances.data(),
                                                   squared_distances.size());
  Floats values(out, squared_distances.size());
  values = (distances * -inverse_width_).max(-kLargestExponent).cast<float>();
  values = values.exp();
}

std::span<const float> Pursuit::Row(size_t member) {
  if (rows_.size() < pool_.size()) rows_.resize(pool_.size());
  std::vector<float>& row = rows_[member];
  const size_t known = row.size();
  if (known == pool_.size()) return row;
  row.resize(pool_.size());
  const std::span<const NodeId> pool = pool_;
  if (member < known) {
    Kernel(pool[member], pool.subspan(known), &row[known]);
  } else {
    // A node's distance to itself is known, and the codes would not be trusted with it.
    Kernel(pool[member], pool.first(member), row.data());
    row[member] = 1;
    Kernel(pool[member], pool.subspan(member + 1), row.data() + member + 1);
  }
  return row;
}

void Pursuit::UpdateResiduals(size_t first) {
  const size_t count = pool_.size() - first;
  residuals_.resize(pool_.size());
  Floats residuals(residuals_.data() + first, count);
  residuals = Floats(targets_.data() + first, count);
  for (const Atom& atom : support_) {
    residuals -= static_cast<float>(atom.weight) *
                 Eigen::Map<const Eigen::ArrayXf>(Row(atom.member).data() + first, count);
  }
  for (const Atom& atom : support_) residuals_[atom.member] = 0;
}

bool Pursuit::IsPromising(size_t member) const {
  return residuals_[member] > kTolerance * targets_[member];
}

// Best-first search on the live graph, with the residual as the similarity. It looks
// near the node and away from the neighbours that it already has.
void Pursuit::WalkByResidual(NodeId node, size_t expansions) {
  for (size_t step = 0; step < expansions; ++step) {
    const size_t size = pool_.size();
    size_t best = size;
    for (size_t member = 0; member < size; ++member) {
      if (expanded_[member] != 0) continue;
      if (best == size || residuals_[member] > residuals_[best]) best = member;
    }
    if (best == size) return;
    expanded_[best] = 1;
    space_->Expand(pool_[best], pool_);
    expanded_.resize(pool_.size(), 0);
    targets_.resize(pool_.size());
    Kernel(node, std::span(pool_).subspan(size), targets_.data() + size);
    UpdateResiduals(size);
  }
}

bool Pursuit::Refit(size_t max_degree) {
  working_.clear();
  for (size_t member = 0; member < pool_.size(); ++member) {
    if (IsPromising(member)) working_.push_back(member);
  }
  if (working_.empty()) return false;
  if (working_.size() > max_degree) {
    std::ranges::nth_element(working_, working_.begin() + max_degree,
                             [&](size_t a, size_t b) { return residuals_[a] > residuals_[b]; });
    working_.resize(max_degree);
  }
  const size_t newcomers = working_.size();
  working_weights_.assign(newcomers, 0);
  for (const Atom& atom : support_) {
    working_.push_back(atom.member);
    working_weights_.push_back(atom.weight);
  }
  working_targets_.clear();
  for (const size_t member : working_) working_targets_.push_back(targets_[member]);

  const auto column = [&](size_t j, std::span<double> out) {
    const std::span<const float> row = Row(working_[j]);
    for (size_t i = 0; i < out.size(); ++i) out[i] = row[working_[i]];
  };
  nnls_.Solve(working_targets_, column, kTolerance, working_weights_);

  support_.clear();
  for (size_t j = 0; j < working_.size(); ++j) {
    if (working_weights_[j] > 0) support_.push_back({j, working_weights_[j]});
  }
  std::ranges::sort(support_, std::ranges::greater(), &Atom::weight);
  if (support_.size() > max_degree) support_.resize(max_degree);
  bool changed = false;
  for (Atom& atom : support_) {
    changed |= atom.member < newcomers;
    atom.member = working_[atom.member];
  }
  return changed;
}

}  // namespace svgdb
