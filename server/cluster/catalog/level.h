// Levels let nodes of different releases share a cluster during a rolling upgrade.
//
// A release gets a new level when it adds something that older nodes would misread. Each node
// states its level in its entry of the catalog. The catalog's `format` is the level in use, and
// every release refuses to join a cluster whose level in use is above its own. The first change
// that needs a higher level raises the level in use, which is possible only when all nodes have
// that level. Both steps edit the catalog atomically, so an older node cannot join between them.
//
// To add a level, raise kNodeLevel and describe the level in level.cc. List its new request fields
// in log/request_level.cc.
#pragma once

#include <cstdint>
#include <set>
#include <string>

#include "absl/status/status.h"
#include "server/cluster/catalog/catalog.h"

namespace svgdb::cluster {

// The level of a new cluster, and of every node and log entry that states no level.
inline constexpr uint32_t kFirstLevel = 1;
// The level that added log generations, which the recovery of a lost log needs.
inline constexpr uint32_t kLogGenerationsLevel = 2;
// The level whose scroll cursors name their collection, where earlier ones are bare ids.
inline constexpr uint32_t kFullCursorsLevel = 2;
// The level at which a collection can turn learning off, which its replicas' snapshots then say.
inline constexpr uint32_t kLearningOptionLevel = 2;
// The level that added text fields, and text and hybrid queries.
inline constexpr uint32_t kKeywordsLevel = 2;
// The level that added named vectors, points without a vector, and re-ranking.
inline constexpr uint32_t kSeveralVectorsLevel = 2;
// The level that added replace, only_if, facets, ordered scrolls, expiry, $prefix and the shard
// separator.
inline constexpr uint32_t kDocumentsLevel = 2;
// The level that added samples, and the reading of edges.
inline constexpr uint32_t kInspectionLevel = 2;
// The level of this release.
inline constexpr uint32_t kNodeLevel = 2;

// Returns the level of the process that last joined as this member.
uint32_t LevelOf(const pb::Member& member);

// Returns FailedPrecondition, naming the nodes to upgrade, if any member is below `level`. A member
// that is down counts, because it is expected back. A lost member does not count, and neither does
// one that is down and named in `gone_nodes`.
absl::Status CheckNodesHaveLevel(const pb::Catalog& catalog, uint32_t level,
                                 const std::set<std::string>& gone_nodes = {});

// Returns FailedPrecondition if two members may find different words in a text, so that a write
// with $match could select different points on two replicas. A lost member does not count.
absl::Status CheckNodesAgreeOnWords(const pb::Catalog& catalog);

// Raises the level in use to at least `level`, or fails as CheckNodesHaveLevel() does.
absl::Status RaiseLevel(pb::Catalog& catalog, uint32_t level,
                        const std::set<std::string>& gone_nodes = {});

}  // namespace svgdb::cluster
