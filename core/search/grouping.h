// Grouped search: the nearest points of the nearest groups, such as the best chunks of the best
// documents.
#pragma once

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

struct GroupedResult {
  std::vector<Group> groups;
  Explanation explanation;
  absl::Status status;
};

// Returns the options.k nearest groups, with up to `group_by.size` hits each. A group is the points
// that share a scalar in the payload field, and is as near as its nearest point. Neither the list
// of groups nor any group is short while the scope has more to give.
GroupedResult SearchGroups(const DenseField& field, const Scope& scope,
                           std::span<const float> query, const SearchOptions& options,
                           const GroupBy& group_by, Cancelled cancelled);

}  // namespace svgdb
