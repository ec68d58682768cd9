#include "server/cluster/catalog/level.h"

#include <algorithm>
#include <array>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"

namespace svgdb::cluster {
namespace {

// What each level above the first one adds, in the words of the error message.
constexpr std::array kFeaturesByLevel = {
    "\"$id\", time operands, set_paths, turning learning off, keyword and hybrid search, "
    "several vectors a point, replace, only_if, facets, samples, edges, order_by, expiry, "
    "\"$prefix\", a shard separator, and the recovery of a lost log",
};
static_assert(kFirstLevel + kFeaturesByLevel.size() == kNodeLevel);

}  // namespace

uint32_t LevelOf(const pb::Member& member) {
  const bool is_stated = member.level_incarnation() == member.incarnation();
  return is_stated ? std::max(member.level(), kFirstLevel) : kFirstLevel;
}

absl::Status CheckNodesHaveLevel(const pb::Catalog& catalog, uint32_t level,
                                 const std::set<std::string>& gone_nodes) {
  if (level <= catalog.format()) return absl::OkStatus();
  std::vector<std::string> outdated;
  for (const pb::Member& member : catalog.members()) {
    if (LevelOf(member) >= level || member.standing() == pb::STANDING_LOST) continue;
    const bool is_up = member.standing() == pb::STANDING_ACTIVE;
    if (is_up || !gone_nodes.contains(member.name()))
      outdated.push_back(Quote(member.name()) + (is_up ? "" : " (down)"));
  }
  if (outdated.empty()) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrFormat(
      "%s need every node of the cluster at level %d; first upgrade these nodes: %s",
      kFeaturesByLevel[level - kFirstLevel - 1], level, absl::StrJoin(outdated, ", ")));
}

absl::Status CheckNodesAgreeOnWords(const pb::Catalog& catalog) {
  const pb::Member* first = nullptr;
  for (const pb::Member& member : catalog.members()) {
    if (member.standing() == pb::STANDING_LOST) continue;
    if (first == nullptr) first = &member;
    if (member.analyzers() == first->analyzers()) continue;
    return absl::FailedPreconditionError(absl::StrFormat(
        "nodes %s and %s have different versions of ICU, the stemmers or svgdb's rules for words; "
        "finish the upgrade, or select the points by id and not with $match",
        Quote(first->name()), Quote(member.name())));
  }
  return absl::OkStatus();
}

absl::Status RaiseLevel(pb::Catalog& catalog, uint32_t level,
                        const std::set<std::string>& gone_nodes) {
  SVGDB_RETURN_IF_ERROR(CheckNodesHaveLevel(catalog, level, gone_nodes));
  catalog.set_format(std::max(catalog.format(), level));
  return absl::OkStatus();
}

}  // namespace svgdb::cluster
