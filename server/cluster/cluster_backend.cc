#include "server/cluster/cluster_backend.h"

#include <utility>

#include "core/base/scheduling.h"
#include "server/cluster/point_reads.h"
#include "server/cluster/report.h"
#include "server/cluster/transfers.h"
#include "server/engine/validate.h"
#include "server/rpc/decode.h"
#include "server/rpc/encode.h"
#include "server/rpc/id_field_guard.h"
#include "server/rpc/scroll_cursor.h"

namespace svgdb::cluster {
namespace {

class ClusterBackend final : public Backend {
 public:
  explicit ClusterBackend(const BackendParts& parts) : parts_(parts) {}

  absl::Status Handle(const v1::CreateCollectionRequest& request,
                      v1::CreateCollectionResponse& response, const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const Metric metric, Decode(request.metric()));
    SVGDB_RETURN_IF_ERROR(CheckSpec(
        request.name(), request.dimension(),
        request.has_target_recall() ? std::optional(request.target_recall()) : std::nullopt));
    const CollectionSpec spec{0,
                              request.name(),
                              request.dimension(),
                              metric,
                              request.vectors_on_disk(),
                              request.target_recall()};
    return Create(
        spec, Spread::Of(request), [](uint64_t /*id*/) { return absl::OkStatus(); },
        *response.mutable_collection(), caller);
  }

  absl::Status Handle(const v1::DescribeCollectionRequest& request,
                      v1::DescribeCollectionResponse& response, const Caller& caller) override {
    return DescribeNamed(request.name(), *response.mutable_collection(), caller);
  }

  absl::Status Handle(const v1::UpdateCollectionRequest& request,
                      v1::UpdateCollectionResponse& response, const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t id, parts_.changes.Update(request, caller));
    return DescribeNumbered(id, kReadPatience, *response.mutable_collection(), caller);
  }

  absl::Status Handle(const v1::ListCollectionsRequest& /*request*/,
                      v1::ListCollectionsResponse& response, const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(caller));
    for (const auto& [name, collection] : view->live()) {
      v1::Collection description;
      const absl::Status status = DescribeNamed(name, description, caller);
      if (absl::IsNotFound(status)) continue;
      SVGDB_RETURN_IF_ERROR(status);
      *response.add_collections() = std::move(description);
    }
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DropCollectionRequest& request,
                      v1::DropCollectionResponse& /*response*/, const Caller& caller) override {
    return parts_.changes.Drop(request.name(), caller);
  }

  absl::Status Handle(const v1::UpdateAliasesRequest& request,
                      v1::UpdateAliasesResponse& /*response*/, const Caller& caller) override {
    return parts_.changes.Update(request, caller);
  }

  absl::Status Handle(const v1::ListAliasesRequest& /*request*/, v1::ListAliasesResponse& response,
                      const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(caller));
    Encode(view->aliases(), response);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpsertRequest& request, v1::UpsertResponse& response,
                      const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, caller));
    response.set_upserted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DeleteRequest& request, v1::DeleteResponse& response,
                      const Caller& caller) override {
    SVGDB_RETURN_IF_ERROR(CheckIdField(*this, request.collection(), request.selector(), caller));
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, caller));
    response.set_deleted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdatePayloadRequest& request, v1::UpdatePayloadResponse& response,
                      const Caller& caller) override {
    SVGDB_RETURN_IF_ERROR(CheckIdField(*this, request.collection(), request.selector(), caller));
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, caller));
    response.set_updated(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::GetRequest& request, v1::GetResponse& response,
                      const Caller& caller) override {
    return RouteAndRead(request, response, caller);
  }

  absl::Status Handle(const v1::CountRequest& request, v1::CountResponse& response,
                      const Caller& caller) override {
    return RouteAndRead(request, response, caller);
  }

  absl::Status Handle(const v1::ScrollRequest& request, v1::ScrollResponse& response,
                      const Caller& caller) override {
    return ScrollOneCollection(
        request, response,
        [&](const v1::ScrollRequest& page) -> absl::StatusOr<ScrolledCollection> {
          ScrolledCollection read;
          SVGDB_RETURN_IF_ERROR(RouteAndRead(page, response, caller, &read));
          return read;
        });
  }

  absl::Status Handle(const v1::SearchRequest& request, v1::SearchResponse& response,
                      const Caller& caller) override {
    return RouteAndRead(request, response, caller);
  }

  absl::Status Handle(const v1::DescribeClusterRequest& /*request*/,
                      v1::DescribeClusterResponse& response, const Caller& /*caller*/) override {
    *response.mutable_cluster() = MakeReport(parts_.registry, parts_.nats);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdateNodeRequest& request, v1::UpdateNodeResponse& /*response*/,
                      const Caller& caller) override {
    return parts_.changes.Update(request, caller);
  }

  absl::Status Snapshot(const std::string& collection, SnapshotWriter::Sink sink,
                        const Caller& caller) override {
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route,
                           FindWholeRoute(collection, Freshness::kPoints, caller));
    return SendSnapshot(parts_.peers, *route, sink, caller);
  }

  absl::Status Restore(const v1::RestoreRequest& settings, SnapshotReader::Source source,
                       v1::Collection& restored, const Caller& caller) override {
    SVGDB_RETURN_IF_ERROR(CheckName("name", settings.name()));
    SnapshotReader reader(source);
    SVGDB_ASSIGN_OR_RETURN(SnapshotHeader header, reader.ReadHeader());
    header.spec.name = settings.name();
    const auto fill = [&](uint64_t id) {
      return FillFromSnapshot(parts_.router, parts_.writer, id, reader, header.spec, caller);
    };
    return Create(header.spec, Spread::Of(settings), fill, restored, caller);
  }

 private:
  absl::StatusOr<CatalogPtr> CurrentCatalog(const Caller& caller) const {
    absl::StatusOr<CatalogPtr> view;
    SVGDB_RETURN_IF_ERROR(Retry(kReadPatience, caller,
                                [&] { return (view = parts_.router.CurrentCatalog()).status(); }));
    return view;
  }

  static bool MayStartSoon(const Route& route, uint32_t shard) {
    return std::ranges::any_of(route.collection->shards(static_cast<int>(shard)).assignments(),
                               [&](const pb::Assignment& one) {
                                 const pb::Member* member = FindMember(route.catalog(), one.node());
                                 return member != nullptr &&
                                        member->standing() == pb::STANDING_ACTIVE;
                               });
  }

  // For work that cannot start again. It waits a while for replicas that are about to start, and
  // leaves a missing shard to whatever needs it.
  absl::StatusOr<RoutePtr> FindWholeRoute(const std::string& name, Freshness freshness,
                                          const Caller& caller) const {
    absl::StatusOr<RoutePtr> route;
    Retry(kReadPatience, caller, [&] {
      route = parts_.router.Find(name, freshness);
      for (uint32_t shard = 0; route.ok() && shard < (*route)->shards.size(); ++shard) {
        if ((*route)->shards[shard].candidates.empty() && MayStartSoon(**route, shard))
          return (*route)->Missing(shard);
      }
      return route.status();
    }).IgnoreError();
    return route;
  }

  // The description is taken before the name is, so that nothing can fail afterwards.
  absl::Status Create(const CollectionSpec& spec, Spread spread,
                      absl::FunctionRef<absl::Status(uint64_t)> fill, v1::Collection& created,
                      const Caller& caller) const {
    const auto fill_and_describe = [&](uint64_t id) {
      SVGDB_RETURN_IF_ERROR(fill(id));
      return DescribeNumbered(id, kWritePatience, created, caller);
    };
    return parts_.changes.Create(spec, spread, fill_and_describe, caller);
  }

  absl::Status DescribeNumbered(uint64_t id, Clock::duration patience, v1::Collection& description,
                                const Caller& caller) const {
    return Retry(patience, caller, [&]() -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, parts_.router.Find(id, Freshness::kPoints));
      if (route->collection == nullptr) return Abandoned();
      return Describe(parts_.router, *route, description, caller);
    });
  }

  absl::Status DescribeNamed(const std::string& name, v1::Collection& description,
                             const Caller& caller) const {
    return parts_.router.WithRoute(name, Freshness::kPoints, caller, [&](const Route& route) {
      return Describe(parts_.router, route, description, caller);
    });
  }

  template <typename Request>
  absl::StatusOr<uint64_t> Write(const Request& request, const Caller& caller) const {
    const BulkWork bulk;
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route,
                           FindWholeRoute(request.collection(), Freshness::kCatalog, caller));
    return parts_.writer.Write(*route, request, caller);
  }

  // Sets `read`, if given, to the collection that answered.
  template <typename Request, typename Response>
  absl::Status RouteAndRead(const Request& request, Response& response, const Caller& caller,
                            ScrolledCollection* read = nullptr) const {
    const Freshness freshness = request.allow_stale() ? Freshness::kStale : Freshness::kPoints;
    // A try that failed has freed its memory, so the next may use what that one claimed.
    size_t claimed = 0;
    return parts_.router.WithRoute(
        request.collection(), freshness, caller, [&](const Route& route) {
          std::atomic<int64_t> spare = claimed;
          const auto claim = [&](size_t bytes) {
            const int64_t lacking = std::min<int64_t>(bytes, -(spare -= bytes));
            return lacking > 0 ? caller.claim(lacking) : absl::OkStatus();
          };
          if (read != nullptr) *read = {route.collection->id(), route.collection->name()};
          response.Clear();
          absl::Status status =
              Read(parts_.router, route, request, response, {caller.cancelled, claim});
          claimed += std::max<int64_t>(0, -spare);
          return status;
        });
  }

  const BackendParts parts_;
};

}  // namespace

std::unique_ptr<Backend> MakeClusterBackend(const BackendParts& parts) {
  return std::make_unique<ClusterBackend>(parts);
}

}  // namespace svgdb::cluster
