#include "server/cluster/coordinator/catalog_changes.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "server/api/messages/encode.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/catalog/placement.h"
#include "server/engine/validate.h"

namespace svgdb::cluster {
namespace {

constexpr uint32_t kDefaultReplicas = 2;
// A new collection waits this long for all its replicas, and then settles for one of each shard.
constexpr auto kWaitForEveryReplica = 2s;
// A change waits this long for the node's own copy of the catalog to be saved. The copy lets the
// change survive a loss of NATS' data, but a hung disk must not block the change.
constexpr auto kWaitForOwnCopy = 2s;

uint32_t CountEligible(const pb::Catalog& catalog) {
  return std::ranges::count_if(catalog.members(), IsEligible);
}

absl::Status CheckReplicas(uint32_t replicas, const pb::Catalog& catalog) {
  if (replicas <= CountEligible(catalog)) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrFormat("replicas is %d but the cluster has %d nodes that are neither draining nor "
                      "lost; add nodes, or ask for fewer",
                      replicas, CountEligible(catalog)));
}

void SetAliases(pb::Catalog& catalog, const Aliases& aliases) {
  v1::ListAliasesResponse list;
  Encode(aliases, list);
  catalog.mutable_aliases()->Swap(list.mutable_aliases());
}

void MarkDropped(pb::Collection& collection) {
  collection.set_phase(pb::PHASE_DROPPED);
  for (pb::Shard& shard : *collection.mutable_shards()) {
    shard.clear_assignments();
    shard.clear_seal();
  }
}

absl::StatusOr<pb::Collection*> InPhase(pb::Catalog& catalog, uint64_t id, pb::Phase phase) {
  pb::Collection* collection = FindCollection(catalog, id);
  if (collection == nullptr || collection->phase() != phase) return DroppedDuringCall();
  return collection;
}

absl::Status ChangeSettings(const Settings& settings, pb::Catalog& catalog,
                            pb::Collection& collection) {
  if (settings.target_recall.has_value()) collection.set_target_recall(*settings.target_recall);
  if (settings.learning.has_value()) collection.set_learning_is_off(!*settings.learning);
  if (settings.text_fields.has_value())
    *collection.mutable_text_fields() = MessagesOf(*settings.text_fields);
  if (settings.expiry_field.has_value()) collection.set_expiry_field(*settings.expiry_field);
  if (!collection.expiry_field().empty() || !collection.shard_separator().empty())
    SVGDB_RETURN_IF_ERROR(RaiseLevel(catalog, kDocumentsLevel));
  SVGDB_ASSIGN_OR_RETURN(const Schema schema,
                         settings.schema.value_or(SpecOf(collection).schema)
                             .With(settings.add_vectors, settings.drop_vectors));
  if (!schema.IsPlain()) {
    collection.set_schema(EncodeSchema(schema));
    SVGDB_RETURN_IF_ERROR(RaiseLevel(catalog, kSeveralVectorsLevel));
  }
  if (collection.learning_is_off())
    SVGDB_RETURN_IF_ERROR(RaiseLevel(catalog, kLearningOptionLevel));
  return collection.text_fields().empty() ? absl::OkStatus() : RaiseLevel(catalog, kKeywordsLevel);
}

pb::Collection& AddCollection(pb::Catalog& catalog, const CollectionSpec& spec, uint32_t shards) {
  catalog.set_last_collection_id(catalog.last_collection_id() + 1);
  pb::Collection& collection = *catalog.add_collections();
  collection.set_id(catalog.last_collection_id());
  collection.set_name(spec.name);
  collection.set_shard_separator(spec.shard_separator);
  if (const FieldSpec* field = spec.schema.Find(kDefaultField)) {
    collection.set_dimension(field->space.dimension);
    collection.set_metric(Encode(field->space.metric));
    collection.set_vectors_on_disk(field->space.on_disk);
  }
  for (uint32_t shard = 0; shard < shards; ++shard) collection.add_shards();
  collection.set_phase(pb::PHASE_PREPARING);
  return collection;
}

}  // namespace

absl::Status CatalogChanges::Change(Registry::Edit edit, const CallContext& context) {
  const absl::Status status = registry_.Update(edit, kWritePatience, context);
  if (absl::IsUnavailable(status))
    return absl::UnavailableError(
        absl::StrFormat("%s; the change may have been made", status.message()));
  SVGDB_RETURN_IF_ERROR(status);
  file_.AwaitSaved(registry_.latest()->catalog().version(), kWaitForOwnCopy);
  return registry_.CheckMayAcknowledge();
}

absl::Status CatalogChanges::Create(const CollectionSpec& spec, const api::Spread& spread,
                                    absl::FunctionRef<absl::Status(uint64_t)> fill,
                                    const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(CheckRange("shards", spread.shards.value_or(1), kMaxShards));
  std::vector<uint64_t> ids;
  const absl::Cleanup release_ids = [&] {
    const MutexLock lock(mutex_);
    for (const uint64_t id : ids) ids_being_created_.erase(ids_being_created_.find(id));
  };
  const auto reserve = [&](pb::Catalog& catalog) {
    SVGDB_RETURN_IF_ERROR(CatalogView(catalog).names().CheckIsFree(spec.name));
    const uint32_t replicas =
        spread.replicas.value_or(std::clamp(CountEligible(catalog), 1U, kDefaultReplicas));
    SVGDB_RETURN_IF_ERROR(CheckReplicas(replicas, catalog));
    pb::Collection& collection = AddCollection(catalog, spec, spread.shards.value_or(1));
    SVGDB_RETURN_IF_ERROR(ChangeSettings({.target_recall = spec.target_recall,
                                          .learning = spec.learning,
                                          .text_fields = spec.text_fields,
                                          .expiry_field = spec.expiry_field,
                                          .schema = spec.schema},
                                         catalog, collection));
    collection.set_replicas(replicas);
    collection.set_preparer(registry_.incarnation());
    const MutexLock lock(mutex_);
    ids_being_created_.insert(ids.emplace_back(collection.id()));
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(registry_.Update(reserve, kWritePatience, context));
  // The last id is the one that was stored: an attempt can land only on the catalog that it edited,
  // and no attempt follows one that has landed.
  const uint64_t id = ids.back();
  SVGDB_RETURN_IF_ERROR(Prepare(id, context));
  SVGDB_RETURN_IF_ERROR(fill(id));
  const auto publish = [&](pb::Catalog& catalog) -> absl::Status {
    SVGDB_RETURN_IF_ERROR(CatalogView(catalog).names().CheckIsFree(spec.name));
    SVGDB_ASSIGN_OR_RETURN(pb::Collection* const collection,
                           InPhase(catalog, id, pb::PHASE_FILLING));
    collection->set_phase(pb::PHASE_LIVE);
    return absl::OkStatus();
  };
  return Change(publish, context);
}

absl::Status CatalogChanges::Prepare(uint64_t id, const CallContext& context) {
  const CatalogPtr view = registry_.latest();
  const pb::Collection* reserved = FindCollection(view->catalog(), id);
  if (reserved == nullptr) return DroppedDuringCall();
  for (uint32_t shard = 0; std::cmp_less(shard, reserved->shards_size()); ++shard) {
    SVGDB_RETURN_IF_ERROR(Retry(kWritePatience, context, [&] {
      return jetstream_.CreateLog(LogOf(view->catalog(), {id, shard}),
                                  view->catalog().log_copies());
    }));
  }
  const auto place = [&](pb::Catalog& catalog) -> absl::Status {
    SVGDB_ASSIGN_OR_RETURN(pb::Collection* const collection,
                           InPhase(catalog, id, pb::PHASE_PREPARING));
    collection->set_phase(pb::PHASE_FILLING);
    Place(catalog, registry_.heartbeats());
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(registry_.Update(place, kWritePatience, context));
  return AwaitReplicas(id, context);
}

absl::Status CatalogChanges::AwaitReplicas(uint64_t id, const CallContext& context) {
  const Clock::time_point start = Clock::now();
  return Retry(kWritePatience, context, [&]() -> absl::Status {
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, router_.Find(id, Freshness::kCatalog));
    if (route->collection == nullptr) return DroppedDuringCall();
    for (uint32_t shard = 0; shard < route->shards.size(); ++shard) {
      const int assigned = route->collection->shards(static_cast<int>(shard)).assignments_size();
      const int wanted = Clock::now() - start < kWaitForEveryReplica ? std::max(1, assigned) : 1;
      if (std::ranges::count_if(route->shards[shard].candidates, &Candidate::caught_up) < wanted)
        return route->Missing(shard);
    }
    return absl::OkStatus();
  });
}

void CatalogChanges::DropAbandoned(pb::Catalog& catalog) const {
  const MutexLock lock(mutex_);
  for (pb::Collection& collection : *catalog.mutable_collections()) {
    if (collection.phase() != pb::PHASE_PREPARING && collection.phase() != pb::PHASE_FILLING)
      continue;
    const auto prepares = [&](const pb::Member& member) {
      return member.incarnation() == collection.preparer() && MayAcknowledge(member);
    };
    const bool is_own = collection.preparer() == registry_.incarnation();
    if (is_own ? !ids_being_created_.contains(collection.id())
               : std::ranges::none_of(catalog.members(), prepares))
      MarkDropped(collection);
  }
}

absl::StatusOr<uint64_t> CatalogChanges::Update(const api::UpdateCollectionRequest& request,
                                                const CallContext& context) {
  uint64_t id = 0;
  const auto edit = [&](pb::Catalog& catalog) {
    const CatalogView view(catalog);
    const pb::Collection* named = view.Find(request.name, *context.reach);
    if (named == nullptr) return NoSuchCollection(request.name);
    id = named->id();
    pb::Collection& collection = *FindCollection(catalog, id);
    SVGDB_RETURN_IF_ERROR(ChangeSettings(request.settings, catalog, collection));
    if (!request.replicas.has_value()) return absl::OkStatus();
    collection.set_replicas(*request.replicas);
    return CheckReplicas(*request.replicas, catalog);
  };
  SVGDB_RETURN_IF_ERROR(Change(edit, context));
  return id;
}

absl::Status CatalogChanges::Drop(const std::string& name, const CallContext& context) {
  const auto edit = [&](pb::Catalog& catalog) {
    const CatalogView view(catalog);
    SVGDB_RETURN_IF_ERROR(view.names(*context.reach).CheckCanDrop(name));
    MarkDropped(*FindCollection(catalog, view.Find(name)->id()));
    Aliases aliases = view.aliases();
    std::erase_if(aliases, [&](const auto& alias) { return alias.second == name; });
    SetAliases(catalog, aliases);
    return absl::OkStatus();
  };
  return Change(edit, context);
}

absl::Status CatalogChanges::Update(const api::UpdateAliasesRequest& request,
                                    const CallContext& context) {
  const auto edit = [&](pb::Catalog& catalog) {
    const auto& [remove, set] = request;
    const CatalogView view(catalog);
    SVGDB_RETURN_IF_ERROR(view.names(*context.reach).CheckAliasUpdate(remove, set));
    Aliases aliases = view.aliases();
    for (const std::string& alias : remove) aliases.erase(alias);
    for (const auto& [alias, target] : set) aliases[alias] = target;
    SetAliases(catalog, aliases);
    return absl::OkStatus();
  };
  return Change(edit, context);
}

absl::Status CatalogChanges::Update(const api::UpdateNodeRequest& request,
                                    const CallContext& context) {
  const auto edit = [&](pb::Catalog& catalog) {
    pb::Member* member = FindMember(catalog, request.name);
    if (member == nullptr)
      return absl::NotFoundError(absl::StrFormat("node %s does not exist", Quote(request.name)));
    if (request.draining.has_value()) member->set_draining(*request.draining);
    for (const pb::Collection& collection : catalog.collections()) {
      if (!request.draining.value_or(false) || !HasReplicas(collection) ||
          collection.replicas() <= CountEligible(catalog))
        continue;
      return absl::FailedPreconditionError(
          absl::StrFormat("collection %s has %d replicas, and only %d nodes would be left; add a "
                          "node, or lower its replicas",
                          Quote(collection.name()), collection.replicas(), CountEligible(catalog)));
    }
    return absl::OkStatus();
  };
  return Change(edit, context);
}

}  // namespace svgdb::cluster
