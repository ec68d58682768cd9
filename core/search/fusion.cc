#include "core/search/fusion.h"

#include <algorithm>
#include <cmath>

#include "absl/container/flat_hash_map.h"
#include "absl/hash/hash.h"

namespace svgdb {
namespace {

// The constant of Cormack, Clarke and Büttcher, who proposed reciprocal rank fusion.
constexpr double kRankOffset = 60;

struct ByIdValue {
  size_t operator()(const PointId* id) const { return absl::HashOf(*id); }
  bool operator()(const PointId* a, const PointId* b) const { return *a == *b; }
};

bool IsRankedBefore(const RankedPoint& a, const RankedPoint& b) {
  return a.distance != b.distance ? a.distance < b.distance : *a.id < *b.id;
}

// What the hit at `rank` of one part's ranking adds to its point's score, at a weight of 1.
double ShareOf(std::span<const RankedPoint> ranking, size_t rank, Fusion fusion,
               bool ends_at_zero) {
  if (fusion == Fusion::kReciprocalRank) return 1 / (kRankOffset + rank + 1);
  const double best = ranking.front().distance;
  const double worst = std::max<double>(ranking.back().distance, ends_at_zero ? 0 : -HUGE_VAL);
  return best == worst ? 1 : (worst - ranking[rank].distance) / (worst - best);
}

}  // namespace

std::vector<RankedPoint> FuseRankings(std::vector<RankedPoint> hits, const FusionSpec& spec,
                                      const std::vector<bool>& is_cut) {
  std::erase_if(hits, [&](const RankedPoint& hit) { return spec.left_out.contains(*hit.id); });
  const auto is_before = [](const RankedPoint& a, const RankedPoint& b) {
    return a.part != b.part ? a.part < b.part : IsRankedBefore(a, b);
  };
  if (!std::ranges::is_sorted(hits, is_before)) std::ranges::sort(hits, is_before);
  const auto is_repeat = [](const RankedPoint& a, const RankedPoint& b) {
    return a.part == b.part && a.distance == b.distance && *a.id == *b.id;
  };
  hits.erase(std::unique(hits.begin(), hits.end(), is_repeat), hits.end());

  double all_weights = 0;
  for (const FusionSpec::Part& part : spec.parts) all_weights += part.weight;
  const double divisor = spec.fusion == Fusion::kScores ? all_weights : 1;
  std::vector<RankedPoint> fused;
  std::vector<double> scores;
  absl::flat_hash_map<const PointId*, size_t, ByIdValue, ByIdValue> places(hits.size());
  for (std::span<const RankedPoint> rest = hits; !rest.empty();) {
    const uint32_t number = rest.front().part;
    const std::span<const RankedPoint> ranking(
        rest.begin(), std::ranges::upper_bound(rest, number, {}, &RankedPoint::part));
    rest = rest.subspan(ranking.size());
    const FusionSpec::Part& part = spec.parts[number];
    const bool ends_at_zero = part.misses_score_zero && !is_cut[number];
    for (size_t rank = 0; rank < ranking.size() && part.weight > 0; ++rank) {
      const auto [place, is_new] = places.try_emplace(ranking[rank].id, fused.size());
      if (is_new) {
        fused.push_back(ranking[rank]);
        scores.push_back(0);
      }
      scores[place->second] += part.weight * ShareOf(ranking, rank, spec.fusion, ends_at_zero);
    }
  }
  for (size_t i = 0; i < fused.size(); ++i)
    fused[i].distance = -static_cast<float>(scores[i] / divisor);
  std::ranges::sort(fused, IsRankedBefore);
  return fused;
}

Explanation ExplainHybrid(std::vector<Explanation> parts) {
  Explanation whole;
  whole.plan = Plan::kHybrid;
  for (const Explanation& part : parts) {
    whole.matches = std::max(whole.matches, part.matches);
    whole.window = std::max(whole.window, part.window);
    whole.stats += part.stats;
    whole.postings += part.postings;
    if (part.basis <= whole.basis) continue;
    whole.basis = part.basis;
    whole.samples = part.samples;
  }
  whole.parts = std::move(parts);
  return whole;
}

}  // namespace svgdb
