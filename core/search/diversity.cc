#include "core/search/diversity.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/distance/kernels.h"

namespace svgdb {
namespace {

constexpr size_t kPicksPerCancellationCheck = 32;

// The distances between candidates, as a search reports them.
class CandidateDistances {
 public:
  CandidateDistances(std::span<const DiversityCandidate> candidates, Metric metric)
      : candidates_(candidates), metric_(metric), gains_(candidates.size(), 1) {
    for (size_t i = 0; metric == Metric::kCosine && i < candidates.size(); ++i) {
      // The squares of tiny coordinates would vanish in float32.
      double squares = 0;
      for (const double value : candidates[i].vector) squares += value * value;
      gains_[i] = std::min<double>(1 / std::sqrt(squares), std::numeric_limits<float>::max());
    }
  }

  bool AreComparable(size_t i, size_t j) const {
    return !candidates_[i].vector.empty() && !candidates_[j].vector.empty();
  }

  double Between(size_t i, size_t j) const {
    const float* a = candidates_[i].vector.data();
    const float* b = candidates_[j].vector.data();
    const size_t size = candidates_[i].vector.size();
    if (IsManhattan(metric_)) return kernels_.l1(a, b, size);
    if (metric_ == Metric::kDot) return -kernels_.dot(a, b, size);
    const double squared = kernels_.squared_l2(a, gains_[i], b, gains_[j], size);
    return metric_ == Metric::kCosine ? squared / 2 : std::sqrt(squared);
  }

 private:
  const Kernels& kernels_ = BestKernels();
  std::span<const DiversityCandidate> candidates_;
  Metric metric_;
  std::vector<float> gains_;
};

}  // namespace

std::vector<size_t> PickDiverse(std::span<const DiversityCandidate> candidates,
                                const DiversitySpec& spec, Cancelled cancelled) {
  if (candidates.empty()) return {};
  const CandidateDistances distances(candidates, spec.metric);
  std::vector<size_t> picks = {0};
  std::vector<size_t> rest(candidates.size() - 1);
  std::iota(rest.begin(), rest.end(), 1);

  std::vector<double> from_first;
  for (const size_t i : rest) {
    if (distances.AreComparable(0, i)) from_first.push_back(distances.Between(0, i));
  }
  if (from_first.empty()) from_first = {0, 1};
  const auto [least, most] = std::ranges::minmax(from_first);
  const double spread = double{candidates.back().distance} - candidates.front().distance;
  const double scale = spec.is_scored && spread > 0 && most > least ? (most - least) / spread : 1;

  // The distance from each candidate to the nearest pick.
  std::vector<double> novelty(candidates.size(), most);
  const auto worth = [&](size_t i) {
    return spec.diversity * novelty[i] - (1 - spec.diversity) * scale * candidates[i].distance;
  };
  while (picks.size() < spec.k && !rest.empty()) {
    if (picks.size() % kPicksPerCancellationCheck == 0 && cancelled()) break;
    for (const size_t i : rest) {
      if (distances.AreComparable(picks.back(), i))
        novelty[i] = std::min(novelty[i], distances.Between(picks.back(), i));
    }
    const auto best = std::ranges::max_element(rest, {}, worth);
    picks.push_back(*best);
    rest.erase(best);
  }
  return picks;
}

}  // namespace svgdb
