#include "server/cluster/coordinator/coordinator.h"

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

#include "server/api/reads.h"
#include "server/cluster/coordinator/routed_shards.h"
#include "server/cluster/coordinator/transfers.h"
#include "server/cluster/report.h"
#include "server/engine/database.h"

namespace svgdb::cluster {
namespace {

// Whether a shard has a replica on an active node, which may answer soon if it does not yet.
bool MayStartSoon(const Route& route, uint32_t shard) {
  return std::ranges::any_of(route.collection->shards(static_cast<int>(shard)).assignments(),
                             [&](const pb::Assignment& one) {
                               const pb::Member* member = FindMember(route.catalog(), one.node());
                               return member != nullptr &&
                                      member->standing() == pb::STANDING_ACTIVE;
                             });
}

class Coordinator final : public api::Deployment {
 public:
  explicit Coordinator(const CoordinatorParts& parts) : parts_(parts) {}

  absl::Status WithShards(const std::string& name, api::Intent intent, const CallContext& context,
                          UseShards use) override {
    if (intent == api::Intent::kWrite || intent == api::Intent::kReadThenWrite) {
      const Freshness needed =
          intent == api::Intent::kWrite ? Freshness::kCatalog : Freshness::kPoints;
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, AwaitRoute(name, needed, context));
      RoutedShards shards(*route, parts_.router, parts_.writer);
      return use(shards, context);
    }
    const Freshness freshness =
        intent == api::Intent::kStaleRead ? Freshness::kStale : Freshness::kPoints;
    // An attempt that failed has freed its memory, so the next may use what that one claimed.
    size_t claimed = 0;
    return parts_.router.WithRoute(name, freshness, context, [&](const Route& route) {
      std::atomic<int64_t> spare = claimed;
      const auto claim = [&](size_t bytes) {
        const int64_t lacking = std::min<int64_t>(bytes, -(spare -= bytes));
        return lacking > 0 ? context.claim(lacking) : absl::OkStatus();
      };
      RoutedShards shards(route, parts_.router, parts_.writer);
      absl::Status status = use(shards, {context.cancelled, claim});
      claimed += std::max<int64_t>(0, -spare);
      return status;
    });
  }

  absl::StatusOr<api::CollectionInfo> Create(const CollectionSpec& spec, const api::Spread& spread,
                                             const CallContext& context) override {
    return CreateAndFill(spec, spread, [](uint64_t /*id*/) { return absl::OkStatus(); }, context);
  }

  absl::StatusOr<api::CollectionInfo> Describe(const std::string& name, api::Detail detail,
                                               const CallContext& context) override {
    api::CollectionInfo info;
    SVGDB_RETURN_IF_ERROR(parts_.router.WithRoute(
        name, Freshness::kPoints, context,
        [&](const Route& route) { return ReadInfo(route, detail, info, context); }));
    return info;
  }

  absl::StatusOr<api::CollectionInfo> Update(const api::UpdateCollectionRequest& request,
                                             const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t id, parts_.changes.Update(request, context));
    if (!request.settings.add_vectors.empty() || !request.settings.drop_vectors.empty())
      SVGDB_RETURN_IF_ERROR(LogSchema(id, context));
    api::CollectionInfo info;
    while (true) {
      SVGDB_RETURN_IF_ERROR(DescribeById(id, kReadPatience, info, context));
      if (!request.settings.text_fields.has_value() ||
          std::ranges::all_of(info.stats.text_fields, &TextFieldStats::ready))
        return info;
      std::this_thread::sleep_for(100ms);
      SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    }
  }

  absl::Status Drop(const std::string& name, const CallContext& context) override {
    return parts_.changes.Drop(name, context);
  }

  absl::StatusOr<std::vector<std::string>> ListNames(const NamePage& page,
                                                     const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(context));
    return NamesOnPage(view->live(), page, *context.reach);
  }

  std::set<std::string> ListExpiring() override {
    std::set<std::string> names;
    if (!parts_.registry.HasLease()) return names;
    const CatalogPtr view = parts_.registry.latest();
    for (const LazyPtr& replica : parts_.database.ListExpiring(parts_.registry.Now())) {
      if (const pb::Collection* collection = LiveCollectionOf(view->catalog(), replica->name()))
        names.insert(collection->name());
    }
    return names;
  }

  absl::Status UpdateAliases(const api::UpdateAliasesRequest& request,
                             const CallContext& context) override {
    return parts_.changes.Update(request, context);
  }

  absl::StatusOr<Aliases> ListAliases(const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(context));
    return view->aliases();
  }

  absl::Status Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                        const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, AwaitRoute(name, Freshness::kPoints, context));
    return SendSnapshot(parts_.peers, *route, sink, context);
  }

  absl::StatusOr<api::CollectionInfo> Restore(const api::RestoreRequest& request,
                                              SnapshotReader::Source source,
                                              const CallContext& context) override {
    SnapshotReader reader(source);
    SVGDB_ASSIGN_OR_RETURN(SnapshotHeader header, reader.ReadHeader());
    header.spec.name = request.name;
    const auto fill = [&](uint64_t id) {
      return FillFromSnapshot(parts_.router, parts_.writer, id, reader, header.spec, context);
    };
    return CreateAndFill(header.spec, request.spread, fill, context);
  }

  absl::Status DescribeCluster(v1::Cluster& report) override {
    report = MakeReport(parts_.registry, parts_.nats);
    return absl::OkStatus();
  }

  absl::Status UpdateNode(const api::UpdateNodeRequest& request,
                          const CallContext& context) override {
    return parts_.changes.Update(request, context);
  }

 private:
  absl::StatusOr<CatalogPtr> CurrentCatalog(const CallContext& context) const {
    absl::StatusOr<CatalogPtr> view;
    SVGDB_RETURN_IF_ERROR(Retry(kReadPatience, context,
                                [&] { return (view = parts_.router.CurrentCatalog()).status(); }));
    return view;
  }

  // Finds a route for work that cannot start again, and so waits a while for replicas that are
  // about to start. A shard may still be without one, which fails only the work that needs it.
  absl::StatusOr<RoutePtr> AwaitRoute(const std::string& name, Freshness freshness,
                                      const CallContext& context) const {
    absl::StatusOr<RoutePtr> route;
    Retry(kReadPatience, context, [&] {
      route = parts_.router.Find(name, *context.reach, freshness);
      for (uint32_t shard = 0; route.ok() && shard < (*route)->shards.size(); ++shard) {
        if ((*route)->shards[shard].candidates.empty() && MayStartSoon(**route, shard))
          return (*route)->Missing(shard);
      }
      return route.status();
    }).IgnoreError();
    return route;
  }

  // The collection is described before it gets its name, so that the call cannot fail once the
  // collection exists for clients.
  absl::StatusOr<api::CollectionInfo> CreateAndFill(
      const CollectionSpec& spec, const api::Spread& spread,
      absl::FunctionRef<absl::Status(uint64_t id)> fill, const CallContext& context) const {
    api::CollectionInfo info;
    const auto fill_and_describe = [&](uint64_t id) {
      SVGDB_RETURN_IF_ERROR(fill(id));
      return DescribeById(id, kWritePatience, info, context);
    };
    SVGDB_RETURN_IF_ERROR(parts_.changes.Create(spec, spread, fill_and_describe, context));
    return info;
  }

  absl::Status LogSchema(uint64_t id, const CallContext& context) const {
    return Retry(kWritePatience, context, [&]() -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, parts_.router.Find(id, Freshness::kCatalog));
      if (route->collection == nullptr) return DroppedDuringCall();
      return parts_.writer.LogSchema(*route, context);
    });
  }

  absl::Status DescribeById(uint64_t id, Clock::duration patience, api::CollectionInfo& info,
                            const CallContext& context) const {
    return Retry(patience, context, [&]() -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, parts_.router.Find(id, Freshness::kPoints));
      if (route->collection == nullptr) return DroppedDuringCall();
      return ReadInfo(*route, api::Detail::kAllFigures, info, context);
    });
  }

  absl::Status ReadInfo(const Route& route, api::Detail detail, api::CollectionInfo& info,
                        const CallContext& context) const {
    RoutedShards shards(route, parts_.router, parts_.writer);
    const pb::Collection& collection = *route.collection;
    info = {shards.spec(), AliasesOf(route.view->aliases(), collection.name()), shards.count(),
            collection.replicas()};
    SVGDB_ASSIGN_OR_RETURN(info.stats, api::ReadStats(shards, detail, context));
    return absl::OkStatus();
  }

  const CoordinatorParts parts_;
};

}  // namespace

std::unique_ptr<api::Deployment> MakeCoordinator(const CoordinatorParts& parts) {
  return std::make_unique<Coordinator>(parts);
}

}  // namespace svgdb::cluster
