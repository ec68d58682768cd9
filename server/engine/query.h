// What a search asks for, as values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "core/payload/filter.h"
#include "core/points/point_id.h"
#include "core/search/fusion.h"
#include "core/search/grouping.h"
#include "core/text/text_index.h"

namespace svgdb {

// The most hits that one query may have.
inline constexpr size_t kMaxK = 16'384;

struct TextQuery {
  // Borrowed, as vectors are.
  std::string_view text;
  std::string field{};
  // The statistics of all shards, if there are several. They are borrowed too.
  const TextStatistics* statistics = nullptr;
};

struct Query;

struct HybridQuery {
  // None of them is hybrid or re-ranked.
  std::vector<Query> parts;
  // One for each part, or none.
  std::vector<double> weights;
  Fusion fusion;
  std::optional<size_t> depth;
};

// Scores a query's best candidates again.
struct RerankQuery {
  std::string_view vector_name;
  VectorValue vector;
  std::optional<size_t> depth;
};

struct Query {
  // Returns null unless the query is of this kind.
  template <typename Kind>
  const Kind* As() const {
    return std::get_if<Kind>(&by);
  }

  // A query by id uses the vector of that stored point, which is left out of its own answer.
  std::variant<VectorValue, PointId, TextQuery, HybridQuery> by;
  // The field that a vector or an id searches. It is borrowed.
  std::string_view vector_name{};
  std::optional<RerankQuery> rerank{};
};

// The parts of a hybrid query, or else the query itself.
std::span<const Query> PartsOf(const Query& query);
std::span<Query> PartsOf(Query& query);

// Whether the parts of the query are fused only once those of all shards are merged. Each shard
// fuses a hybrid query itself if it must then re-rank the hits.
inline bool IsFusedLast(const Query& query) {
  return query.As<HybridQuery>() != nullptr && !query.rerank.has_value();
}

// What a shard answers one by one in an unfused search: the query, or else its parts.
inline std::span<const Query> UnfusedOf(const Query& query) {
  return IsFusedLast(query) ? PartsOf(query) : std::span(&query, 1);
}

struct SearchSpec {
  size_t group_size() const { return group_by.has_value() ? group_by->size : 1; }
  // The number of hits, or groups, that the query keeps before any re-ranking.
  size_t CandidatesOf(const Query& query) const;
  // The number of hits, or groups, that each part of the query is asked for.
  size_t DepthOf(const Query& query) const;
  // `query` must be hybrid.
  FusionSpec FusionOf(const Query& query, const Schema& schema) const;
  // These three list the parts of all queries, in order.
  std::vector<const Query*> AllParts() const;
  std::vector<const Query*> AllUnfused() const;
  std::vector<TextQuery*> TextParts();
  // Whether any query or the filter must be bound to the collection's fields.
  bool NeedsBinding() const;

  std::vector<Query> queries;
  SearchOptions options{};
  Filter filter{};
  std::optional<GroupBy> group_by{};
  // Chooses the window, unless the options have one. Without it, the collection's target applies.
  std::optional<double> target_recall{};
  // See SearchKind::client.
  uint32_t client = 0;
  // Asks for one answer for each of AllUnfused(), so that the caller can merge those of several
  // shards before it fuses them.
  bool unfused = false;
};

}  // namespace svgdb
