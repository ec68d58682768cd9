#include "server/cluster/catalog/placement.h"

#include <algorithm>
#include <map>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

namespace svgdb::cluster {
namespace {

class Planner {
 public:
  Planner(pb::Catalog& catalog, IsServing is_serving) : catalog_(catalog), is_serving_(is_serving) {
    for (const pb::Member& member : catalog.members()) {
      if (IsEligible(member) && member.standing() == pb::STANDING_ACTIVE && HasWorkingDisk(member))
        targets_.push_back(member.name());
    }
    for (const pb::Collection& collection : catalog.collections()) {
      for (const pb::Shard& shard : collection.shards()) {
        for (const pb::Assignment& assignment : shard.assignments()) {
          if (Stays(assignment)) AddLoad(collection, assignment.node(), 1);
        }
      }
    }
  }

  void Run() {
    bool settled = true;
    for (pb::Collection& collection : *catalog_.mutable_collections()) {
      for (int shard = 0; HasReplicas(collection) && shard < collection.shards_size(); ++shard)
        settled &= AdjustReplicas(collection, shard);
    }
    // Only one replica moves at a time, so that balancing takes few resources from serving.
    for (pb::Collection& collection : *catalog_.mutable_collections()) {
      if (settled && collection.phase() == pb::PHASE_LIVE) settled = !StartMove(collection);
    }
  }

 private:
  // The number of a node's replicas of one collection, and the number of all its replicas.
  using Load = std::pair<int, int>;

  Load LoadOf(const pb::Collection& collection, const std::string& node) {
    return {loads_[{collection.id(), node}], totals_[node]};
  }

  void AddLoad(const pb::Collection& collection, const std::string& node, int replicas) {
    loads_[{collection.id(), node}] += replicas;
    totals_[node] += replicas;
  }

  bool OnEligibleNode(const pb::Assignment& assignment) const {
    const pb::Member* member = FindMember(catalog_, assignment.node());
    return member != nullptr && IsEligible(*member);
  }

  bool Stays(const pb::Assignment& assignment) const {
    return !assignment.leaving() && OnEligibleNode(assignment);
  }

  static pb::Assignment* Find(pb::Shard& shard, const std::string& node) {
    for (pb::Assignment& assignment : *shard.mutable_assignments()) {
      if (assignment.node() == node) return &assignment;
    }
    return nullptr;
  }

  void Assign(const pb::Collection& collection, pb::Shard& shard, const std::string& node) {
    pb::Assignment& assignment = *shard.add_assignments();
    assignment.set_node(node);
    assignment.set_since(catalog_.version());
    AddLoad(collection, node, 1);
  }

  void SetLeaving(const pb::Collection& collection, pb::Assignment& assignment, bool leaving) {
    assignment.set_leaving(leaving);
    AddLoad(collection, assignment.node(), leaving ? -1 : 1);
  }

  // Cancels the departure of a replica, or else assigns one to the least loaded node. Returns false
  // if no node can take it.
  bool AddReplica(const pb::Collection& collection, pb::Shard& shard) {
    for (pb::Assignment& assignment : *shard.mutable_assignments()) {
      if (!assignment.leaving() || !OnEligibleNode(assignment)) continue;
      SetLeaving(collection, assignment, false);
      return true;
    }
    const std::string* best = nullptr;
    for (const std::string& node : targets_) {
      if (Find(shard, node) == nullptr &&
          (best == nullptr || LoadOf(collection, node) < LoadOf(collection, *best)))
        best = &node;
    }
    if (best != nullptr) Assign(collection, shard, *best);
    return best != nullptr;
  }

  // Marks one replica as leaving. It prefers a replica that does not serve, and then the one on the
  // most loaded node.
  void RetireReplica(const pb::Collection& collection, ShardId id, pb::Shard& shard) {
    const auto rank = [&](const pb::Assignment& assignment) {
      return std::tuple(Stays(assignment), !is_serving_(id, assignment),
                        LoadOf(collection, assignment.node()));
    };
    auto& all = *shard.mutable_assignments();
    SetLeaving(collection,
               *std::max_element(all.begin(), all.end(),
                                 [&](const auto& a, const auto& b) { return rank(a) < rank(b); }),
               true);
  }

  // Adds or retires replicas as the shard needs. Returns whether it has just the right number, all
  // serving.
  bool AdjustReplicas(pb::Collection& collection, uint32_t number) {
    pb::Shard& shard = *collection.mutable_shards(static_cast<int>(number));
    // A sealed shard keeps all its replicas, because any of them may have the most writes.
    if (IsSealed(shard)) return false;
    const ShardId id{collection.id(), number};
    auto& all = *shard.mutable_assignments();
    const auto stays = [&](const pb::Assignment& assignment) { return Stays(assignment); };
    const auto staying = [&] { return std::count_if(all.begin(), all.end(), stays); };
    while (staying() < collection.replicas() && AddReplica(collection, shard)) {
    }
    while (staying() > collection.replicas()) RetireReplica(collection, id, shard);
    const auto serves = [&](const pb::Assignment& assignment) {
      return Stays(assignment) && is_serving_(id, assignment);
    };
    if (std::count_if(all.begin(), all.end(), serves) < collection.replicas()) return false;
    all.erase(std::remove_if(all.begin(), all.end(), std::not_fn(stays)), all.end());
    return true;
  }

  // Starts to move one replica, and returns whether it did. A move must even out the collection's
  // replicas, or even out the totals without making the collection less even.
  bool StartMove(pb::Collection& collection) {
    for (const std::string& from : targets_) {
      for (const std::string& to : targets_) {
        const Load high = LoadOf(collection, from);
        const Load low = LoadOf(collection, to);
        if (Load(high.first - low.first, high.second - low.second) < Load(1, 2)) continue;
        for (pb::Shard& shard : *collection.mutable_shards()) {
          if (Find(shard, from) == nullptr || Find(shard, to) != nullptr) continue;
          SetLeaving(collection, *Find(shard, from), true);
          Assign(collection, shard, to);
          return true;
        }
      }
    }
    return false;
  }

  pb::Catalog& catalog_;
  IsServing is_serving_;
  // The nodes that can take new replicas.
  std::vector<std::string> targets_;
  // The numbers of replicas that are not leaving: by collection and node, and by node.
  std::map<std::pair<uint64_t, std::string>, int> loads_;
  std::map<std::string, int> totals_;
};

}  // namespace

void Place(pb::Catalog& catalog, IsServing is_serving) { Planner(catalog, is_serving).Run(); }

void Place(pb::Catalog& catalog, ReceivedHeartbeats heartbeats) {
  const ReplicaReports reports(catalog, std::move(heartbeats));
  Place(catalog, [&](ShardId id, const pb::Assignment& one) { return reports.IsServing(id, one); });
}

}  // namespace svgdb::cluster
