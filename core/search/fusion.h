// Makes one ranking of the results of several queries.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "core/payload/term.h"
#include "core/points/point_id.h"
#include "core/search/search_context.h"

namespace svgdb {

enum class Fusion : uint8_t {
  // Each ranking's scores are scaled to run from 0 to 1, and a point gets their weighted mean.
  kScores,
  // A point gets weight / (60 + rank) from each ranking, where the best rank is 1.
  kReciprocalRank,
};

struct FusionSpec {
  struct Part {
    double weight = 1;
    // Whether a point that the query does not find has the score 0, as with keywords and sparse
    // vectors.
    bool misses_score_zero = false;
  };

  Fusion fusion = Fusion::kScores;
  std::vector<Part> parts{};
  // The number of hits, or groups, that each part was asked for.
  size_t depth = 0;
  // The points that parts name as their queries.
  std::set<PointId> left_out{};
};

// A hit of one part.
struct RankedPoint {
  const PointId* id;
  float distance;
  uint32_t part;
  // The caller's own number for the hit.
  uint32_t number;
};

// Returns one hit for each point, whose distance is the negated fused score, best first and ties by
// id. `hits` may be in any order, and may repeat a point within a part. `is_cut[part]` says whether
// the part may have had more hits to give.
std::vector<RankedPoint> FuseRankings(std::vector<RankedPoint> hits, const FusionSpec& spec,
                                      const std::vector<bool>& is_cut);

// Adds up the work of a hybrid query's parts.
Explanation ExplainHybrid(std::vector<Explanation> parts);

// Fuses the parts' hits into the k best, or the hits in the parts' groups into the k best groups.
//
// A shard fuses slots and a coordinator fuses copied points, so `Result` is any type with `hits`
// and `groups` like those of GroupedResult. id_of(hit) returns a reference, and term_of(group) the
// Term of the group's key. Hits are moved out of the parts.
template <typename Result>
void FuseResults(std::span<Result> parts, const FusionSpec& spec, size_t k, size_t group_size,
                 const auto& id_of, const auto& term_of, Result& fused) {
  using Hits = decltype(fused.hits);
  using Groups = decltype(fused.groups);
  std::vector<std::pair<typename Hits::pointer, typename Groups::const_pointer>> sources;
  std::vector<RankedPoint> ranked;
  std::vector<bool> is_cut;
  for (uint32_t part = 0; part < parts.size(); ++part) {
    const auto add = [&](Hits& hits, typename Groups::const_pointer group) {
      for (auto& hit : hits) {
        ranked.push_back({&id_of(hit), static_cast<float>(hit.distance), part,
                          static_cast<uint32_t>(sources.size())});
        sources.emplace_back(&hit, group);
      }
    };
    add(parts[part].hits, nullptr);
    for (auto& group : parts[part].groups) add(group.hits, &group);
    is_cut.push_back(parts[part].hits.size() + parts[part].groups.size() >= spec.depth);
  }
  std::map<PointId, std::map<Term, typename Groups::const_pointer>> groups_of;
  for (const auto& [hit, group] : sources) {
    if (group != nullptr) groups_of[id_of(*hit)].emplace(term_of(*group), group);
  }

  std::map<Term, size_t> places;
  for (const RankedPoint& point : FuseRankings(std::move(ranked), spec, is_cut)) {
    auto& hit = *sources[point.number].first;
    hit.distance = point.distance;
    if (groups_of.empty()) {
      fused.hits.push_back(std::move(hit));
      if (fused.hits.size() == k) return;
      continue;
    }
    for (const auto& [term, group] : groups_of[*point.id]) {
      if (places.size() < k && places.emplace(term, places.size()).second)
        fused.groups.push_back({group->key, {}});
      const auto place = places.find(term);
      if (place != places.end() && fused.groups[place->second].hits.size() < group_size)
        fused.groups[place->second].hits.push_back(hit);
    }
  }
}

}  // namespace svgdb
