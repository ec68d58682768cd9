// Makes one answer of the shards' answers.
#pragma once

#include <span>
#include <vector>

#include "svgdb/peer/v1/peer.pb.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {

// These move points and hits out of what they are given.

// `parts` are the first pages after one cursor.
void MergePages(std::span<v1::ScrollResponse> parts, size_t max_points, size_t max_bytes,
                v1::ScrollResponse& page);

// Keeps the k nearest hits, or the k nearest groups with their `group_size` nearest hits.
void MergeResults(std::span<v1::SearchResult* const> parts, size_t k, size_t group_size,
                  v1::SearchResult& result);

// A shard that listed k groups may have hits in a merged group that it left out. This returns the
// places in `merged` of those groups. MergeResults() leaves `part` fit for it.
std::vector<int> GroupsLeftOut(const v1::SearchResult& part, size_t k,
                               const v1::SearchResult& merged);
// `more` is a shard's search within that group.
void FillGroup(v1::SearchResult& more, size_t group_size, int place, v1::SearchResult& merged);

// For after FillGroup(), which may find a nearer point than a walk did.
void SortGroups(v1::SearchResult& result);

// Sets the figures. The recall is that of the shard where it is lowest.
void MergeDescriptions(std::span<const v1::Collection> parts, v1::Collection& whole);

}  // namespace svgdb::cluster
