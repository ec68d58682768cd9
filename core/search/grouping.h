// Grouped search: the nearest points of the nearest groups, such as the best chunks of the best
// documents.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/search/searcher.h"

namespace svgdb {

struct GroupBy {
  // The dotted path of a payload field.
  std::string field;
  size_t size = 1;
};

struct Group {
  // The value that the hits share, as the payload {"key": value}.
  std::string key;
  std::vector<Hit> hits;
};

// Has groups if the search was grouped, and hits otherwise.
struct GroupedResult : SearchResult {
  std::vector<Group> groups{};
};

// Orders the groups by their first hits.
void SortGroups(const PointTable& points, std::vector<Group>& groups);

// Returns the k nearest of these points, or as many as the query finds.
using SearchAmong = absl::FunctionRef<std::vector<Hit>(const SlotSet& slots, size_t k)>;

// Returns the k nearest groups, with up to `group_by.size` hits each. A group is the points that
// share a scalar in the payload field, and is as near as its nearest point. Neither the list of
// groups nor any group is short while the scope has more to give.
std::vector<Group> FindGroups(const PointTable& points, const SlotSet& scope, size_t k,
                              const GroupBy& group_by, SearchAmong search, Cancelled cancelled);

// Calls FindGroups() for a vector. Only the first of its searches is steered, and the others follow
// that one's decision.
GroupedResult SearchGroups(const DenseField& field, const Scope& scope,
                           std::span<const float> query, const SearchOptions& options,
                           const GroupBy& group_by, Cancelled cancelled);

// Calls SearchGroups() if there is a `group_by`, and otherwise Search().
GroupedResult SearchPointsOrGroups(const DenseField& field, const Scope& scope,
                                   std::span<const float> query, const SearchOptions& options,
                                   const std::optional<GroupBy>& group_by, Cancelled cancelled);

}  // namespace svgdb
