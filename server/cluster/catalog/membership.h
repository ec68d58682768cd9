// Edits that take nodes into the catalog and out of it.
#pragma once

#include <map>
#include <string>
#include <utility>

#include "server/cluster/catalog/registry.h"

namespace svgdb::cluster {

// Makes `self` an active member, unless another store has its name and may have a lease. Returns
// whether it is one.
bool Enrol(pb::Catalog& catalog, const pb::Member& self);

// For a node that acknowledges nothing more, so that others need not wait out its lease.
void Withdraw(pb::Catalog& catalog, const pb::Member& self);

// Moves silent members on from active to suspect, away and lost, and forgets those that are drained
// and gone. Every node runs one. Not thread-safe.
class FailureDetector {
 public:
  void Judge(pb::Catalog& catalog, const ReceivedHeartbeats& heartbeats, Clock::time_point now);

 private:
  void Judge(pb::Catalog& catalog, pb::Member& member, Clock::duration silence,
             Clock::time_point now);

  // By name: the version that made a member suspect, and when this node first saw that.
  std::map<std::string, std::pair<uint64_t, Clock::time_point>> suspected_;
  // By store id: since when this node has had no heartbeat at all of a member.
  std::map<std::string, Clock::time_point> unheard_since_;
};

}  // namespace svgdb::cluster
