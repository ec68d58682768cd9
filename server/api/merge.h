// Makes one reply of the replies of several shards. These functions move points and hits out of the
// replies that they are given.
#pragma once

#include <span>
#include <vector>

#include "server/api/results.h"

namespace svgdb::api {

// `parts` has each shard's first page after the same cursor, with the field of `order`.
ScrollPage MergePages(std::span<ScrollPage> parts, const OrderBy& order, size_t max_points,
                      size_t max_bytes);

// Keeps the k nearest hits, or the k nearest groups with their `group_size` nearest hits. The parts
// keep the keys of their groups, for GroupsLeftOut().
SearchResult MergeResults(std::span<SearchResult* const> parts, size_t k, size_t group_size);

// A shard that listed k groups may also have hits in a merged group that it did not list. Returns
// the places in `merged.groups` of those groups.
std::vector<size_t> GroupsLeftOut(const SearchResult& part, size_t k, const SearchResult& merged);

// Adds `more`, a shard's search within one group, to the group at `place`.
void FillGroup(SearchResult& more, size_t group_size, size_t place, SearchResult& merged);

// Puts the groups in the order of their nearest hits. Call it after FillGroup(), which may add a
// nearer hit than the first round found.
void SortGroups(SearchResult& result);

// Adds up the figures. The recall is that of the shard where it is lowest.
// The result has the vectors and the text fields of `spec`.
CollectionStats MergeStats(std::span<const CollectionStats> parts, const CollectionSpec& spec);

}  // namespace svgdb::api
