#include "core/search/rerank.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/search/ranker.h"

namespace svgdb {
namespace {

// Re-ranking ends after this many candidates in a row that have no chance.
constexpr size_t kPatience = 8;
// The number of candidates whose vectors are loaded together.
constexpr size_t kRerankBatch = 16;

// Whether a list of candidates is so much longer than k that a code which tells neighbours apart
// has no hits near its end.
bool IsLong(size_t candidates, size_t k) { return candidates >= k + k / 4 + 20; }

// Gives the smallest exact distance that a candidate is likely to have.
//
// A code with estimated errors knows only how large they are on most data. So the margin follows
// the errors that have been seen, if they lean one way or are clearly larger than expected.
class ErrorMargin {
 public:
  ErrorMargin(const Code& code, double deviations)
      : is_bounded_(code.accuracy() == Code::Accuracy::kBounded),
        deviations_(deviations),
        factor_(is_bounded_ ? 1 : deviations) {}

  double SmallestDistance(Candidate candidate, double error) const {
    return candidate.distance() + bias_ - factor_ * error;
  }

  // Like SmallestDistance(), with the benefit of only one standard deviation.
  double LowDistance(Candidate candidate, double error) const {
    return SmallestDistance(candidate, error / deviations_);
  }

  void Observe(Candidate candidate, double error, double exact) {
    const double actual = exact - candidate.distance();
    ++count_;
    sum_ += actual;
    squares_ += actual * actual;
    expected_ += error * error;
  }

  void Update() {
    if (is_bounded_ || count_ == 0) return;
    // The first candidates are there partly by luck, so a bias in their favour says nothing.
    bias_ = std::min(0.0, sum_ / count_);
    const double seen = squares_ - sum_ * sum_ / count_;
    const double allowed = kChance * expected_;
    factor_ = deviations_ * (seen > allowed && allowed > 0 ? std::sqrt(seen / allowed) : 1);
  }

 private:
  // By chance alone, ten errors often have this many times the expected variance.
  static constexpr double kChance = 1.5;

  bool is_bounded_;
  double deviations_;
  double factor_;
  double bias_ = 0;
  double count_ = 0;
  // The sums of the errors that were seen, of their squares, and of the expected squares.
  double sum_ = 0;
  double squares_ = 0;
  double expected_ = 0;
};

}  // namespace

std::optional<Reranked> Rerank(SearchContext& context, std::span<const Candidate> found,
                               double deviations) {
  const PreparedQuery& query = context.buffers.prepared;
  const VectorStore& vectors = context.field.vectors();
  const NodeMap& nodes = context.field.nodes();
  const size_t k = context.options.k;
  Ranker ranker(context);
  ErrorMargin margin(*query.code, deviations);
  // The exact distances of the candidates in the last third of a long list.
  const size_t deep = IsLong(found.size(), k) ? found.size() * 2 / 3 : found.size();
  std::vector<double> deep_distances;
  size_t seen = 0;
  size_t next = 0;
  size_t hopeless = 0;
  while (next < found.size() && hopeless < kPatience) {
    // The first k are ranked whatever their estimates, since those may all be too high.
    const size_t room = seen < k ? std::min(k - seen, kRerankBatch) : kRerankBatch;
    std::array<size_t, kRerankBatch> batch;
    std::array<double, kRerankBatch> errors;
    size_t count = 0;
    for (; next < found.size() && count < room && hopeless < kPatience; ++next) {
      query.code->Errors(query, found.subspan(next, 1), &errors[count]);
      ++hopeless;
      if (seen >= k && margin.SmallestDistance(found[next], errors[count]) > ranker.raw_limit())
        continue;
      hopeless = 0;
      nodes.PrefetchNode(found[next].node());
      vectors.PrefetchVector(found[next].node());
      batch[count++] = next;
    }
    for (size_t i = 0; i < count; ++i) {
      const Candidate candidate = found[batch[i]];
      std::optional<double> distance;
      nodes.AnyAt(candidate.node(), [&](PointSlot slot) {
        if (!context.scope.slots.contains(slot)) return false;
        ++seen;
        if (!distance.has_value()) distance = ranker.Distance(candidate.node(), slot);
        ranker.Add({slot, *distance});
        return false;
      });
      if (!distance.has_value()) continue;
      const double exact = vectors.ToRawDistance(*distance);
      margin.Observe(candidate, errors[i], exact);
      if (batch[i] >= deep) deep_distances.push_back(exact);
    }
    margin.Update();
    if (next > 1024 && context.cancelled()) break;
  }
  if (seen < k) return std::nullopt;
  const auto is_hit = [&](double exact) { return exact <= ranker.raw_limit(); };
  bool is_too_coarse = 10 * static_cast<size_t>(std::ranges::count_if(deep_distances, is_hit)) >= k;
  // The hopeless candidates at the end may be from another cluster, and then say nothing about how
  // well the code orders this one.
  if (const size_t ranked = next - hopeless; deep < ranked) {
    double error = 0;
    query.code->Errors(query, found.subspan(ranked - 1, 1), &error);
    is_too_coarse |= margin.LowDistance(found[ranked - 1], error) < ranker.raw_limit();
  }
  return Reranked{std::move(ranker).Finish(), is_too_coarse};
}

}  // namespace svgdb
