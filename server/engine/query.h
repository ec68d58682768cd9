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

struct HybridQuery;

// A query by id uses the vector of that stored point, which is left out of its own answer.
using Query = std::variant<std::span<const float>, PointId, TextQuery, HybridQuery>;

struct HybridQuery {
  // None of them is hybrid.
  std::vector<Query> parts;
  // One for each part, or none.
  std::vector<double> weights;
  Fusion fusion;
  std::optional<size_t> depth;
};

// The parts of a hybrid query, or else the query itself.
std::span<const Query> PartsOf(const Query& query);
std::span<Query> PartsOf(Query& query);

struct SearchSpec {
  size_t group_size() const { return group_by.has_value() ? group_by->size : 1; }
  // The number of hits, or groups, that each part of the query is asked for.
  size_t DepthOf(const Query& query) const;
  // `query` must be hybrid.
  FusionSpec FusionOf(const Query& query) const;
  // The parts of all queries, in order.
  std::vector<const Query*> AllParts() const;
  std::vector<TextQuery*> TextParts();
  // Whether any query or the filter needs a text field.
  bool UsesText() const;

  std::vector<Query> queries;
  SearchOptions options{};
  Filter filter{};
  std::optional<GroupBy> group_by{};
  // Chooses the window, unless the options have one. Without it, the collection's target applies.
  std::optional<double> target_recall{};
  // The name of the dense field to search.
  std::string field{};
  // See SearchKind::client.
  uint32_t client = 0;
  // Asks for one answer for each of AllParts(), so that the caller can merge those of several
  // shards before it fuses them.
  bool unfused = false;
};

}  // namespace svgdb
