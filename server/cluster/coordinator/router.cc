#include "server/cluster/coordinator/router.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/cluster/random.h"

namespace svgdb::cluster {
namespace {

// Ids of collections start at 1.
constexpr uint64_t kNoCollection = 0;

absl::Status OutOfTouch(const absl::Status& cause) {
  return absl::UnavailableError(
      absl::StrCat("this node cannot tell what the cluster has acknowledged: ", cause.message()));
}

// Fills `route.shards` from the nodes' answers to a probe.
void Collect(std::span<const PeerCall> probes, Route& route) {
  route.shards.resize(route.collection->shards_size());
  std::vector<uint32_t> rewound;
  for (const PeerCall& probe : probes) {
    if (!probe.response.ok()) continue;
    const auto& acknowledged = probe.response->acknowledged();
    for (int i = 0; i < acknowledged.size() && i < std::ssize(route.shards); ++i)
      route.shards[i].required = std::max(route.shards[i].required, acknowledged[i]);
    for (const pb::ReplicaStatus& replica : probe.response->replicas()) {
      const pb::Shard* shard =
          FindShard(route.catalog(), {route.collection->id(), replica.shard()});
      if (shard == nullptr || IsSealed(*shard) ||
          replica.log_generation() != shard->log_generation())
        continue;
      if (replica.log_fault() == pb::LOG_FAULT_REWOUND) rewound.push_back(replica.shard());
      if (!replica.open()) continue;
      route.shards[replica.shard()].candidates.push_back(
          {probe.request.target().node(), replica.position(),
           replica.caught_up() && replica.problem().empty(), probe.response->room_to_add(),
           probe.response->room_to_delete()});
    }
  }
  // If one replica has found its log rewound, none may answer. One that is behind cannot tell that
  // it will never get the entries that the other has applied.
  for (const uint32_t shard : rewound) route.shards[shard].candidates.clear();
}

}  // namespace

absl::Status Route::Missing(uint32_t shard, const absl::Status& cause) const {
  if (const pb::Shard& own = collection->shards(static_cast<int>(shard)); IsSealed(own)) {
    return absl::UnavailableError(absl::StrCat(DescribeShard(*collection, shard),
                                               " has no replica that answers, as ", own.seal(),
                                               "; ", kHowToRecover));
  }
  return absl::UnavailableError(
      absl::StrCat(DescribeShard(*collection, shard), " has no replica that answers (",
                   cause.ok() ? "`svgdb cluster` shows where they are" : cause.message(), ")"));
}

absl::StatusOr<RoutePtr> Router::Find(const std::string& name, const Reach& reach,
                                      Freshness freshness) {
  CatalogPtr view = registry_.latest();
  while (true) {
    const pb::Collection* guess = view->Find(name, reach);
    if (guess == nullptr && freshness == Freshness::kStale && !CurrentCatalog().ok())
      return NoSuchCollection(name);
    SVGDB_ASSIGN_OR_RETURN(RoutePtr route,
                           Find(guess == nullptr ? kNoCollection : guess->id(), freshness));
    view = route->view;
    const pb::Collection* named = view->Find(name, reach);
    if (named == nullptr) return NoSuchCollection(name);
    if (named == route->collection) return route;
  }
}

absl::StatusOr<RoutePtr> Router::Find(uint64_t collection, Freshness freshness) {
  if (freshness == Freshness::kStale) return StaleRoute(registry_.latest(), collection);
  MutexLock lock(mutex_);
  std::shared_ptr<Rounds>& entry = rounds_[collection];
  if (entry == nullptr) entry = std::make_shared<Rounds>();
  const std::shared_ptr<Rounds> rounds = entry;
  lock.Unlock();
  auto& round = freshness == Freshness::kPoints ? rounds->for_points : rounds->for_catalog;
  return round.Run([&] { return ProbeForRoute(collection, freshness, rounds->floor); });
}

absl::StatusOr<CatalogPtr> Router::CurrentCatalog() {
  SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, Find(kNoCollection, Freshness::kCatalog));
  return route->view;
}

absl::Status Router::WithRoute(const std::string& name, Freshness freshness,
                               const CallContext& context,
                               absl::FunctionRef<absl::Status(const Route&)> use) {
  return Retry(kReadPatience, context, [&] {
    const absl::StatusOr<RoutePtr> route = Find(name, *context.reach, freshness);
    return route.ok() ? use(**route) : route.status();
  });
}

bool Router::Probe(const pb::Catalog& catalog, uint64_t collection, bool silent_too,
                   std::vector<PeerCall>& calls) {
  bool complete = true;
  for (const pb::Member& member : catalog.members()) {
    if (!MayAcknowledge(member) && member.name() != registry_.node_name()) continue;
    if (!silent_too && peers_.IsSilent(member.name())) {
      complete = false;
      continue;
    }
    pb::AskRequest& request = calls.emplace_back().request;
    *request.mutable_target() = TargetOf(catalog, member.name(), {collection, 0}, 0);
    request.set_probe(catalog.version());
  }
  peers_.Ask(catalog, calls, {}, kProbeTimeout);
  for (PeerCall& call : calls) {
    complete &= call.response.ok();
    if (call.response.ok() && call.response->has_catalog())
      registry_.Adopt(std::move(*call.response->mutable_catalog()));
  }
  return complete;
}

absl::StatusOr<RoutePtr> Router::ProbeForRoute(uint64_t collection, Freshness freshness,
                                               Floor& floor) {
  // The lease is checked before the catalog is read, because it vouches that the catalog lists
  // every node that may acknowledge a write.
  const bool has_lease = registry_.HasLease();
  const CatalogPtr asked = registry_.latest();
  std::vector<PeerCall> probes;
  const bool heard_all =
      Probe(asked->catalog(), collection, /*silent_too=*/false, probes) && has_lease;
  if (!heard_all) {
    if (const absl::Status status = registry_.Refresh(); !status.ok()) return OutOfTouch(status);
  }
  auto route = std::make_shared<Route>(Route{registry_.latest()});
  const uint64_t epoch = route->catalog().epoch();
  if (epoch != asked->catalog().epoch()) return ProbeForRoute(collection, freshness, floor);
  route->freshness = freshness;
  route->collection = FindCollection(route->catalog(), collection);
  if (route->collection == nullptr || !HasReplicas(*route->collection)) {
    route->collection = nullptr;
    return route;
  }
  Collect(probes, *route);
  if (freshness == Freshness::kPoints) {
    if (!heard_all || floor.epoch != epoch) {
      ++barriers_;
      absl::StatusOr<std::vector<uint64_t>> positions =
          log_.Barrier(route->catalog(), *route->collection);
      if (!positions.ok()) return OutOfTouch(positions.status());
      floor = {epoch, *std::move(positions)};
    }
    for (size_t i = 0; i < route->shards.size(); ++i)
      route->shards[i].required = std::max(route->shards[i].required, floor.positions[i]);
  }
  for (ShardRoute& shard : route->shards) Rank(shard);
  return route;
}

RoutePtr Router::StaleRoute(CatalogPtr view, uint64_t collection) {
  auto route = std::make_shared<Route>(Route{std::move(view)});
  route->collection = FindCollection(route->catalog(), collection);
  if (route->collection == nullptr) return route;
  for (const pb::Shard& shard : route->collection->shards()) {
    ShardRoute& own = route->shards.emplace_back();
    for (const pb::Assignment& assignment : shard.assignments()) {
      const pb::Member* member = FindMember(route->catalog(), assignment.node());
      own.candidates.push_back({assignment.node(), 0,
                                member != nullptr && MayAcknowledge(*member) &&
                                    HasWorkingDisk(*member) &&
                                    !peers_.IsSilent(assignment.node())});
    }
    Rank(own);
  }
  return route;
}

// The replicas that have the least to catch up on come first. Among equals, this node's own comes
// first, and the others follow in a random order.
void Router::Rank(ShardRoute& shard) {
  std::vector<Candidate>& all = shard.candidates;
  if (all.empty()) return;
  std::ranges::rotate(all, all.begin() + RandomNumber() % all.size());
  std::ranges::stable_sort(all, std::greater(), [&](const Candidate& one) {
    return std::tuple(std::min(one.position, shard.required), one.caught_up,
                      one.node == registry_.node_name());
  });
}

absl::Status Router::Read(const Route& route, std::span<const ReplicaRead> reads,
                          const CallContext& context) {
  std::vector<absl::Status> failures(reads.size());
  std::vector<size_t> open(reads.size());
  std::iota(open.begin(), open.end(), 0);
  for (size_t choice = 0; !open.empty(); ++choice) {
    std::vector<PeerCall> calls;
    for (const size_t i : open) {
      const ShardRoute& shard = route.shards[reads[i].shard];
      if (choice == shard.candidates.size()) return route.Missing(reads[i].shard, failures[i]);
      const std::string& node = shard.candidates[choice].node;
      PeerCall& call = calls.emplace_back();
      *call.request.mutable_target() =
          TargetOf(route.catalog(), node, {route.collection->id(), reads[i].shard}, shard.required);
      pb::Read& read = *call.request.mutable_read();
      if (node == registry_.node_name()) {
        call.local_read = &reads[i].read_locally;
      } else {
        read = reads[i].encode();
        SVGDB_RETURN_IF_ERROR(context.claim(read.request().size()));
      }
      read.set_stale(route.freshness == Freshness::kStale);
    }
    peers_.Ask(route.catalog(), calls, context);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    std::vector<size_t> failed;
    for (size_t j = 0; j < calls.size(); ++j) {
      const size_t i = open[j];
      const PeerCall call = std::move(calls[j]);  // Frees the reply's bytes once they are decoded.
      failures[i] = call.response.status();
      if (absl::IsUnavailable(failures[i])) {
        failed.push_back(i);
        continue;
      }
      SVGDB_RETURN_IF_ERROR(failures[i]);
      if (call.local_read == nullptr)
        SVGDB_RETURN_IF_ERROR(reads[i].decode(call.response->reply()));
    }
    open = std::move(failed);
  }
  return absl::OkStatus();
}

void Router::CheckPeers() {
  const CatalogPtr view = registry_.latest();
  std::vector<PeerCall> probes;
  Probe(view->catalog(), kNoCollection, /*silent_too=*/true, probes);
  for (const pb::Member& member : view->catalog().members()) {
    if (!HasWorkingDisk(member)) peers_.CancelCopiesFrom(member.name());
  }
  const MutexLock lock(mutex_);
  std::erase_if(rounds_, [&](const auto& entry) {
    return entry.first != kNoCollection && IsGone(view->catalog(), entry.first);
  });
}

}  // namespace svgdb::cluster
