#include "core/edges/pursuit.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace svgdb {

double LocalScale(std::span<const double> squared_distances) {
  std::array<double, 16> nearest;
  size_t count = 0;
  for (const double distance : squared_distances) {
    if (distance <= 0 || (count == nearest.size() && distance >= nearest.back())) continue;
    size_t at = count < nearest.size() ? count++ : count - 1;
    for (; at > 0 && nearest[at - 1] > distance; --at) nearest[at] = nearest[at - 1];
    nearest[at] = distance;
  }
  if (count == 0) return 1;
  return std::accumulate(nearest.begin(), nearest.begin() + count, 0.0) / count;
}

void PursuitSpace::Fill(const KernelMatrix& matrix) {
  for (size_t row = 0; row < matrix.rows.size(); ++row)
    Kernel(matrix.rows[row], matrix.ColumnsOf(row), matrix.out + row * matrix.stride);
}

Pursuit::Result Pursuit::Run(PursuitSpace& space, const PursuitOptions& options) {
  space_ = &space;
  support_.clear();
  targets_.assign(1, 1);
  residuals_.assign(1, 0);
  expanded_.assign(1, 1);
  UpdateResiduals(Grow());

  size_t rounds = 1;
  for (; Refit(options) && rounds < options.max_rounds; ++rounds) {
    // The solve has just settled its own variables. The others need new residuals.
    std::fill(residuals_.begin() + 1, residuals_.end(), 1);
    for (const Member member : working_) residuals_[member] = 0;
    batch_.clear();
    for (Member member = 1; member < residuals_.size(); ++member) {
      if (residuals_[member] != 0) batch_.push_back(member);
    }
    UpdateResiduals(batch_);
    SearchByResidual(options.expansions);
  }
  return {support_, rounds};
}

std::span<const Member> Pursuit::Grow() {
  const size_t known = targets_.size();
  const size_t size = space_->size();
  batch_.resize(size - known);
  std::iota(batch_.begin(), batch_.end(), known);
  targets_.resize(size + 3);
  space_->Kernel(0, batch_, &targets_[known]);
  targets_.resize(size);
  residuals_.resize(size);
  expanded_.resize(size, 0);
  return batch_;
}

// Atoms only lower a residual, and the first tile of them covers most members. Those will not be
// chosen, so their residuals are left unfinished.
void Pursuit::UpdateResiduals(std::span<const Member> members) {
  open_.assign(members.begin(), members.end());
  for (const Member member : open_) residuals_[member] = targets_[member];
  for (size_t first = 0; first < support_.size() && !open_.empty(); first += kTileColumns) {
    const size_t count = std::min(kTileColumns, support_.size() - first);
    std::array<Member, kTileColumns> atoms{};
    std::array<float, kTileColumns> weights{};
    for (size_t i = 0; i < count; ++i) {
      atoms[i] = support_[first + i].member;
      weights[i] = support_[first + i].weight;
    }
    if (tile_.size() < open_.size() * kTileColumns) tile_.resize(open_.size() * kTileColumns);
    space_->Fill({open_, {atoms.data(), count}, count, tile_.data(), kTileColumns});
    size_t left = 0;
    for (size_t row = 0; row < open_.size(); ++row) {
      const float* values = &tile_[row * kTileColumns];
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < count; ++i) sum += weights[i] * values[i];
      const Member member = open_[left] = open_[row];
      residuals_[member] -= sum;
      left += residuals_[member] > 0 ? 1 : 0;
    }
    open_.resize(left);
  }
}

// A best-first search on the live graph, with the residual as the similarity. It looks near the
// node, in directions that the present support does not cover.
void Pursuit::SearchByResidual(size_t expansions) {
  for (size_t step = 0; step < expansions; ++step) {
    Member best = 0;
    for (Member member = 1; member < targets_.size(); ++member) {
      if (expanded_[member] == 0 && (best == 0 || residuals_[member] > residuals_[best]))
        best = member;
    }
    if (best == 0) return;
    expanded_[best] = 1;
    space_->Expand(best);
    UpdateResiduals(Grow());
  }
}

bool Pursuit::Refit(const PursuitOptions& options) {
  batch_.clear();
  for (Member member = 1; member < targets_.size(); ++member) {
    if (residuals_[member] > options.accuracy.tolerance * targets_[member])
      batch_.push_back(member);
  }
  if (batch_.empty()) return false;
  if (batch_.size() > options.max_degree) {
    std::ranges::nth_element(batch_, batch_.begin() + options.max_degree,
                             [&](Member a, Member b) { return residuals_[a] > residuals_[b]; });
    batch_.resize(options.max_degree);
  }

  const size_t kept = support_.size();
  support_kernel_.clear();
  working_.clear();
  for (size_t i = 0; i < kept; ++i) {
    working_.push_back(support_[i].member);
    const float* row = nnls_.Row(support_[i].variable);
    for (size_t j = 0; j < i; ++j) support_kernel_.push_back(row[support_[j].variable]);
  }
  working_.insert(working_.end(), batch_.begin(), batch_.end());
  nnls_.Reset(working_.size());
  for (size_t i = 0; i < working_.size(); ++i) {
    nnls_.targets()[i] = targets_[working_[i]];
    if (i < kept) {
      nnls_.weights()[i] = support_[i].weight;
      std::copy_n(support_kernel_.begin() + i * (i - 1) / 2, i, nnls_.Row(i));
    }
  }
  const std::span<const Member> working = working_;
  space_->Fill({working.subspan(kept), working.first(working.size() - 1), kept, nnls_.Row(kept),
                nnls_.stride()});
  nnls_.Solve(options.accuracy);

  support_.clear();
  for (uint32_t i = 0; i < working_.size(); ++i) {
    const float weight = nnls_.weights()[i];
    const float share = weight / nnls_.targets()[i];
    if (!(share > options.min_share)) continue;
    const float rank = share * std::pow(nnls_.targets()[i], options.nearness);
    support_.push_back({working_[i], weight, i, rank});
  }
  std::ranges::sort(support_, std::ranges::greater(), &Atom::rank);
  if (support_.size() > options.max_degree) {
    // The members that the removed atoms covered need new residuals, so only the support stays
    // settled.
    support_.resize(options.max_degree);
    working_.clear();
    for (const Atom& atom : support_) working_.push_back(atom.member);
  }
  return std::ranges::any_of(support_, [&](const Atom& atom) { return atom.variable >= kept; });
}

}  // namespace svgdb
