#include "server/cluster/catalog/membership.h"

#include <algorithm>
#include <set>

namespace svgdb::cluster {
namespace {

void SetAway(pb::Catalog& catalog, pb::Member& member) {
  member.set_standing(pb::STANDING_AWAY);
  catalog.set_epoch(catalog.epoch() + 1);
}

}  // namespace

bool ActivateMember(pb::Catalog& catalog, const pb::Member& self) {
  pb::Member* member = FindMember(catalog, self.name());
  if (member == nullptr) {
    catalog.add_members()->set_name(self.name());
    auto& members = *catalog.mutable_members();
    std::sort(members.pointer_begin(), members.pointer_end(),
              [](const pb::Member* a, const pb::Member* b) { return a->name() < b->name(); });
    member = FindMember(catalog, self.name());
  }
  const bool was_in = MayAcknowledge(*member);
  if (was_in && member->store_id() != self.store_id()) return false;
  if (!was_in) member->set_joined(catalog.version());
  if (!was_in || member->incarnation() != self.incarnation())
    catalog.set_epoch(catalog.epoch() + 1);
  member->MergeFrom(self);
  member->set_disk(self.disk());
  member->set_standing(pb::STANDING_ACTIVE);
  return true;
}

void MarkAway(pb::Catalog& catalog, const pb::Member& self) {
  pb::Member* member = FindMember(catalog, self.name());
  if (member != nullptr && member->incarnation() == self.incarnation() && MayAcknowledge(*member))
    SetAway(catalog, *member);
}

void FailureDetector::UpdateStandings(pb::Catalog& catalog, const ReceivedHeartbeats& heartbeats,
                                      Clock::time_point now) {
  std::set<std::string> holders;
  for (const pb::Collection& collection : catalog.collections()) {
    for (const pb::Shard& shard : collection.shards()) {
      for (const pb::Assignment& assignment : shard.assignments())
        holders.insert(assignment.node());
    }
  }
  auto& members = *catalog.mutable_members();
  for (pb::Member& member : members) {
    if (const auto last = heartbeats.find(member.store_id()); last != heartbeats.end()) {
      no_heartbeat_since_.erase(member.store_id());
      UpdateStanding(catalog, member, last->second.silence, now);
      continue;
    }
    // A node writes a heartbeat before it joins, so NATS has lost this member's heartbeat. The
    // member is treated as silent for long enough to be suspect.
    const Clock::time_point since =
        no_heartbeat_since_.try_emplace(member.store_id(), now).first->second;
    UpdateStanding(catalog, member, kSuspectAfter + (now - since), now);
  }
  const auto is_gone = [&](const pb::Member& member) {
    return member.draining() && member.standing() == pb::STANDING_LOST &&
           !holders.contains(member.name());
  };
  members.erase(std::remove_if(members.begin(), members.end(), is_gone), members.end());
}

void FailureDetector::UpdateStanding(pb::Catalog& catalog, pb::Member& member,
                                     Clock::duration silence, Clock::time_point now) {
  if (member.standing() == pb::STANDING_SUSPECT) {
    // The member's last lease began before it became suspect, and so before this node saw that
    // change. A wait that starts when this node saw it therefore outlasts the lease.
    auto& [version, seen] = suspected_[member.name()];
    if (std::exchange(version, member.suspected()) != member.suspected()) seen = now;
    if (now - seen > kLeaseSurelyOver) SetAway(catalog, member);
  } else if (member.standing() == pb::STANDING_ACTIVE && silence >= kSuspectAfter) {
    member.set_standing(pb::STANDING_SUSPECT);
    member.set_suspected(catalog.version());
  } else if (member.standing() == pb::STANDING_AWAY &&
             silence >= (member.draining() ? kSuspectAfter
                                           : std::chrono::seconds(member.timeout_seconds()))) {
    member.set_standing(pb::STANDING_LOST);
  }
}

}  // namespace svgdb::cluster
