#include "core/search/refiner.h"

#include <algorithm>
#include <array>

namespace svgdb {
namespace {

// A candidate has a chance if the rough code puts it within this many standard deviations of the
// k-th nearest.
constexpr double kDeviations = 2.5;
// A batch is small enough to keep the k-th distance current, and large enough to share the wait for
// memory.
constexpr size_t kFetchBatch = 8;

// A code that tells neighbours apart ranks nearly all of the nearest k before this position.
size_t DeepPosition(size_t k) { return 3 * k + 10; }

}  // namespace

std::optional<std::span<const Candidate>> Refiner::Refine(SearchContext& context, const Code& rough,
                                                          std::span<const Candidate> found) {
  const size_t k = context.options.k;
  scorer_.Begin(*rough.finer(), context.query);
  refined_.clear();
  errors_.resize(found.size());
  rough.Errors(context.query, found, errors_.data());
  const auto has_chance = [&](size_t i) {
    return refined_.size() < k ||
           found[i].distance() - kDeviations * errors_[i] <= refined_[k - 1].distance();
  };
  // Scores found[next, end), and returns how many were among the nearest k when their turn came.
  const auto refine = [&](size_t next, size_t end) {
    size_t entered = 0;
    while (next < end) {
      std::array<NodeId, kFetchBatch> nodes;
      size_t count = 0;
      for (; next < end && count < kFetchBatch; ++next) {
        if (has_chance(next)) nodes[count++] = found[next].node();
      }
      context.explanation.stats.distance_computations += count;
      for (const Candidate candidate : scorer_.Score(std::span(nodes).first(count))) {
        if (refined_.size() < k || candidate < refined_[k - 1]) {
          if (!context.InScope(candidate.node())) continue;
          ++entered;
        }
        refined_.insert(std::ranges::upper_bound(refined_, candidate), candidate);
      }
    }
    return entered;
  };
  const size_t deep = std::min(found.size(), DeepPosition(k));
  refine(0, deep);
  if (refine(deep, found.size()) >= (k > 5 ? 2 : 1)) return std::nullopt;
  return refined_;
}

}  // namespace svgdb
