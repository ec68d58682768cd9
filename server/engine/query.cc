#include "server/engine/query.h"

#include <algorithm>

namespace svgdb {
namespace {

// docs/keywords.md has the measurement that chose this.
constexpr size_t kDefaultFusedHits = 50;
constexpr size_t kDefaultRerankedHits = 100;

}  // namespace

std::span<const Query> PartsOf(const Query& query) {
  if (const auto* hybrid = std::get_if<HybridQuery>(&query.by)) return hybrid->parts;
  return {&query, 1};
}

std::span<Query> PartsOf(Query& query) {
  if (auto* hybrid = std::get_if<HybridQuery>(&query.by)) return hybrid->parts;
  return {&query, 1};
}

size_t SearchSpec::CandidatesOf(const Query& query) const {
  if (!query.rerank.has_value()) return options.k;
  const size_t usual =
      std::min((kDefaultRerankedHits + group_size() - 1) / group_size(), kMaxK / group_size());
  return std::max(options.k, query.rerank->depth.value_or(usual));
}

size_t SearchSpec::DepthOf(const Query& query) const {
  const auto* hybrid = std::get_if<HybridQuery>(&query.by);
  if (hybrid == nullptr) return CandidatesOf(query);
  const size_t enough = (kDefaultFusedHits + group_size() - 1) / group_size();
  const size_t usual = std::min(std::max(2 * options.k, enough), kMaxK / group_size());
  return std::max(CandidatesOf(query), hybrid->depth.value_or(usual));
}

FusionSpec SearchSpec::FusionOf(const Query& query, const Schema& schema) const {
  const auto& hybrid = std::get<HybridQuery>(query.by);
  FusionSpec spec{.fusion = hybrid.fusion, .depth = DepthOf(query)};
  for (size_t i = 0; i < hybrid.parts.size(); ++i) {
    const Query& part = hybrid.parts[i];
    spec.parts.push_back(
        {.weight = hybrid.weights.empty() ? 1 : hybrid.weights[i],
         .misses_score_zero = part.As<TextQuery>() != nullptr ||
                              schema.Named(part.vector_name)->kind == VectorKind::kSparse});
    if (const auto* id = part.As<PointId>()) spec.left_out.insert(*id);
  }
  return spec;
}

std::vector<const Query*> SearchSpec::AllParts() const {
  std::vector<const Query*> parts;
  for (const Query& query : queries) {
    for (const Query& part : PartsOf(query)) parts.push_back(&part);
  }
  return parts;
}

std::vector<const Query*> SearchSpec::AllUnfused() const {
  std::vector<const Query*> parts;
  for (const Query& query : queries) {
    for (const Query& part : UnfusedOf(query)) parts.push_back(&part);
  }
  return parts;
}

std::vector<TextQuery*> SearchSpec::TextParts() {
  std::vector<TextQuery*> parts;
  for (Query& query : queries) {
    for (Query& part : PartsOf(query)) {
      if (auto* text = std::get_if<TextQuery>(&part.by)) parts.push_back(text);
    }
  }
  return parts;
}

bool SearchSpec::NeedsBinding() const {
  const auto is_text = [](const Query& part) { return part.As<TextQuery>() != nullptr; };
  return filter.NeedsBinding() || std::ranges::any_of(queries, [&](const Query& query) {
           return std::ranges::any_of(PartsOf(query), is_text);
         });
}

}  // namespace svgdb
