#include "core/search/rerank.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/search/ranker.h"

namespace svgdb {
namespace {

// Re-ranking ends after this many candidates in a row that have no chance.
constexpr size_t kPatience = 16;
// The vectors of this many candidates, from the present one on, are prefetched.
constexpr size_t kLookahead = 4;

// Gives the smallest exact distance that each candidate is likely to have. It asks the code for
// errors a batch at a time, because re-ranking seldom reaches the end of the list.
//
// A code with estimated errors takes rounding errors as independent, but the errors of correlated
// coordinates add up. So the margin widens if the errors seen so far are clearly larger than the
// code expected.
class ErrorMargin {
 public:
  ErrorMargin(const Code& code, const EncodedVector& query, std::span<const Candidate> found,
              std::vector<double>& errors)
      : code_(code),
        query_(query),
        found_(found),
        errors_(errors),
        is_bounded_(code.accuracy() == Code::Accuracy::kBounded),
        factor_(is_bounded_ ? 1 : kDeviations) {
    if (errors.size() < found.size()) errors.resize(found.size());
  }

  double SmallestDistance(size_t i) {
    while (known_ <= i) {
      const size_t count = std::min(kErrorBatch, found_.size() - known_);
      code_.Errors(query_, found_.subspan(known_, count), &errors_[known_]);
      known_ += count;
    }
    return found_[i].distance() - factor_ * errors_[i];
  }

  // Notes the exact raw distance of a candidate that SmallestDistance() was asked about.
  void Observe(size_t i, double exact) {
    if (is_bounded_) return;
    const double error = exact - found_[i].distance();
    seen_ += error * error;
    expected_ += errors_[i] * errors_[i];
    const double allowed = kChance * expected_;
    factor_ = kDeviations * (seen_ > allowed && allowed > 0 ? std::sqrt(seen_ / allowed) : 1);
  }

 private:
  static constexpr size_t kErrorBatch = 8;
  static constexpr double kDeviations = 2.25;
  // By chance alone, ten errors often have this many times the expected variance.
  static constexpr double kChance = 1.5;

  const Code& code_;
  const EncodedVector& query_;
  std::span<const Candidate> found_;
  std::vector<double>& errors_;
  size_t known_ = 0;  // The number of leading candidates whose errors are in `errors_`.
  bool is_bounded_;
  double factor_;
  // The sums of the squared errors that were seen, and of those that the code expected.
  double seen_ = 0;
  double expected_ = 0;
};

}  // namespace

std::optional<std::vector<Hit>> Rerank(SearchContext& context, const Code& code,
                                       std::span<const Candidate> found) {
  const VectorStore& vectors = context.field.vectors();
  const size_t k = context.options.k;
  Ranker ranker(context);
  ErrorMargin margin(code, context.query, found, context.buffers.errors);
  const auto has_chance = [&](size_t i) {
    return margin.SmallestDistance(i) <= ranker.raw_limit();
  };
  size_t seen = 0;
  size_t fetched = 0;
  size_t hopeless = 0;
  for (size_t i = 0; i < found.size() && (hopeless < kPatience || seen < k); ++i) {
    const bool wanted = has_chance(i);
    hopeless = wanted ? 0 : hopeless + 1;
    if (!wanted && seen >= k) continue;
    for (fetched = std::max(fetched, i); fetched < std::min(found.size(), i + kLookahead);
         ++fetched) {
      if (has_chance(fetched)) vectors.PrefetchVector(found[fetched].node());
    }
    std::optional<double> distance;
    context.field.nodes().AnyAt(found[i].node(), [&](PointSlot slot) {
      if (!context.scope.slots.contains(slot)) return false;
      ++seen;
      if (!wanted) return false;
      if (!distance.has_value()) distance = ranker.Distance(found[i].node(), slot);
      ranker.Add({slot, *distance});
      return false;
    });
    if (distance.has_value()) margin.Observe(i, vectors.ToRawDistance(*distance));
  }
  if (seen < k) return std::nullopt;
  return std::move(ranker).Finish();
}

}  // namespace svgdb
