// Edits of the catalog that add members and change their standing.
#pragma once

#include <map>
#include <string>
#include <utility>

#include "server/cluster/catalog/registry.h"

namespace svgdb::cluster {

// Makes `self` an active member and returns true. Returns false, and changes nothing, if another
// data directory has the same name and may still hold a lease.
bool ActivateMember(pb::Catalog& catalog, const pb::Member& self);

// Marks `self` as away, so that the others need not wait for its lease to end. The node must
// acknowledge nothing afterwards.
void MarkAway(pb::Catalog& catalog, const pb::Member& self);

// Moves silent members from active to suspect, then to away, then to lost. Removes the members that
// are lost and fully drained. Every node runs one detector. Not thread-safe.
class FailureDetector {
 public:
  void UpdateStandings(pb::Catalog& catalog, const ReceivedHeartbeats& heartbeats,
                       Clock::time_point now);

 private:
  void UpdateStanding(pb::Catalog& catalog, pb::Member& member, Clock::duration silence,
                      Clock::time_point now);

  // For each suspect member's name, the catalog version that made it suspect, and the time when
  // this node first saw that version.
  std::map<std::string, std::pair<uint64_t, Clock::time_point>> suspected_;
  // For each member without any heartbeat in NATS, by store id, the time when this node first
  // noticed that.
  std::map<std::string, Clock::time_point> no_heartbeat_since_;
};

}  // namespace svgdb::cluster
