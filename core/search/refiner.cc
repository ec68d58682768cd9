#include "core/search/refiner.h"

#include <algorithm>
#include <array>

namespace svgdb {
namespace {

// A candidate has a chance if its outline puts it within this many deviations of the k-th.
constexpr double kDeviations = 2.5;
// Few enough that the k-th is up to date, and enough to share the wait for memory.
constexpr size_t kFetchBatch = 8;

// Outlines that tell neighbours apart put nearly all of the nearest k before this place.
size_t DeepPlace(size_t k) { return 3 * k + 10; }

}  // namespace

std::optional<std::span<const Candidate>> Refiner::Refine(
    const VectorStore& vectors, const Probe& probe, std::span<const Candidate> found, size_t k,
    absl::FunctionRef<bool(NodeId)> in_scope, QueryStats& stats) {
  scorer_.Begin(vectors, probe, Precision::kSketch);
  refined_.clear();
  const auto has_chance = [&](Candidate candidate) {
    const double noise = vectors.outlines().Noise(candidate.node(), candidate.score());
    return refined_.size() < k ||
           candidate.score() - kDeviations * noise <= refined_[k - 1].score();
  };
  // Returns how many of the part were among the nearest k when they came.
  const auto refine = [&](std::span<const Candidate> part) {
    size_t entered = 0;
    for (size_t next = 0; next < part.size();) {
      std::array<NodeId, kFetchBatch> nodes;
      size_t count = 0;
      for (; next < part.size() && count < kFetchBatch; ++next) {
        if (has_chance(part[next])) nodes[count++] = part[next].node();
      }
      stats.distance_computations += count;
      for (const Candidate candidate : scorer_.Score(std::span(nodes).first(count))) {
        if (refined_.size() < k || candidate < refined_[k - 1]) {
          if (!in_scope(candidate.node())) continue;
          ++entered;
        }
        refined_.insert(std::ranges::upper_bound(refined_, candidate), candidate);
      }
    }
    return entered;
  };
  const size_t deep = std::min(found.size(), DeepPlace(k));
  refine(found.first(deep));
  if (refine(found.subspan(deep)) >= (k > 5 ? 2 : 1)) return std::nullopt;
  return refined_;
}

}  // namespace svgdb
