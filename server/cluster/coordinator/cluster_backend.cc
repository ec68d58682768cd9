#include "server/cluster/coordinator/cluster_backend.h"

#include <utility>

#include "core/base/scheduling.h"
#include "server/api/id_field_guard.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/scroll_cursor.h"
#include "server/cluster/coordinator/point_reads.h"
#include "server/cluster/coordinator/transfers.h"
#include "server/cluster/report.h"
#include "server/engine/validate.h"

namespace svgdb::cluster {
namespace {

class ClusterBackend final : public Backend {
 public:
  explicit ClusterBackend(const BackendParts& parts) : parts_(parts) {}

  absl::Status Handle(const v1::CreateCollectionRequest& request,
                      v1::CreateCollectionResponse& response, const CallContext& context) override {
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
        *response.mutable_collection(), context);
  }

  absl::Status Handle(const v1::DescribeCollectionRequest& request,
                      v1::DescribeCollectionResponse& response,
                      const CallContext& context) override {
    return DescribeNamed(request.name(), *response.mutable_collection(), context);
  }

  absl::Status Handle(const v1::UpdateCollectionRequest& request,
                      v1::UpdateCollectionResponse& response, const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t id, parts_.changes.Update(request, context));
    return DescribeNumbered(id, kReadPatience, *response.mutable_collection(), context);
  }

  absl::Status Handle(const v1::ListCollectionsRequest& /*request*/,
                      v1::ListCollectionsResponse& response, const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(context));
    for (const auto& [name, collection] : view->live()) {
      v1::Collection description;
      const absl::Status status = DescribeNamed(name, description, context);
      if (absl::IsNotFound(status)) continue;
      SVGDB_RETURN_IF_ERROR(status);
      *response.add_collections() = std::move(description);
    }
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DropCollectionRequest& request,
                      v1::DropCollectionResponse& /*response*/,
                      const CallContext& context) override {
    return parts_.changes.Drop(request.name(), context);
  }

  absl::Status Handle(const v1::UpdateAliasesRequest& request,
                      v1::UpdateAliasesResponse& /*response*/,
                      const CallContext& context) override {
    return parts_.changes.Update(request, context);
  }

  absl::Status Handle(const v1::ListAliasesRequest& /*request*/, v1::ListAliasesResponse& response,
                      const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const CatalogPtr view, CurrentCatalog(context));
    Encode(view->aliases(), response);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpsertRequest& request, v1::UpsertResponse& response,
                      const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, context));
    response.set_upserted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DeleteRequest& request, v1::DeleteResponse& response,
                      const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckIdField(*this, request.collection(), request.selector(), context));
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, context));
    response.set_deleted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdatePayloadRequest& request, v1::UpdatePayloadResponse& response,
                      const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckIdField(*this, request.collection(), request.selector(), context));
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request, context));
    response.set_updated(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::GetRequest& request, v1::GetResponse& response,
                      const CallContext& context) override {
    return RouteAndRead(request, response, context);
  }

  absl::Status Handle(const v1::CountRequest& request, v1::CountResponse& response,
                      const CallContext& context) override {
    return RouteAndRead(request, response, context);
  }

  absl::Status Handle(const v1::ScrollRequest& request, v1::ScrollResponse& response,
                      const CallContext& context) override {
    return ScrollOneCollection(
        request, response,
        [&](const v1::ScrollRequest& page) -> absl::StatusOr<ScrolledCollection> {
          ScrolledCollection read;
          SVGDB_RETURN_IF_ERROR(RouteAndRead(page, response, context, &read));
          return read;
        });
  }

  absl::Status Handle(const v1::SearchRequest& request, v1::SearchResponse& response,
                      const CallContext& context) override {
    return RouteAndRead(request, response, context);
  }

  absl::Status Handle(const v1::DescribeClusterRequest& /*request*/,
                      v1::DescribeClusterResponse& response,
                      const CallContext& /*context*/) override {
    *response.mutable_cluster() = MakeReport(parts_.registry, parts_.nats);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdateNodeRequest& request, v1::UpdateNodeResponse& /*response*/,
                      const CallContext& context) override {
    return parts_.changes.Update(request, context);
  }

  absl::Status Snapshot(const std::string& collection, SnapshotWriter::Sink sink,
                        const CallContext& context) override {
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route,
                           FindWholeRoute(collection, Freshness::kPoints, context));
    return SendSnapshot(parts_.peers, *route, sink, context);
  }

  absl::Status Restore(const v1::RestoreRequest& settings, SnapshotReader::Source source,
                       v1::Collection& restored, const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckName("name", settings.name()));
    SnapshotReader reader(source);
    SVGDB_ASSIGN_OR_RETURN(SnapshotHeader header, reader.ReadHeader());
    header.spec.name = settings.name();
    const auto fill = [&](uint64_t id) {
      return FillFromSnapshot(parts_.router, parts_.writer, id, reader, header.spec, context);
    };
    return Create(header.spec, Spread::Of(settings), fill, restored, context);
  }

 private:
  absl::StatusOr<CatalogPtr> CurrentCatalog(const CallContext& context) const {
    absl::StatusOr<CatalogPtr> view;
    SVGDB_RETURN_IF_ERROR(Retry(kReadPatience, context,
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
                                          const CallContext& context) const {
    absl::StatusOr<RoutePtr> route;
    Retry(kReadPatience, context, [&] {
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
                      const CallContext& context) const {
    const auto fill_and_describe = [&](uint64_t id) {
      SVGDB_RETURN_IF_ERROR(fill(id));
      return DescribeNumbered(id, kWritePatience, created, context);
    };
    return parts_.changes.Create(spec, spread, fill_and_describe, context);
  }

  absl::Status DescribeNumbered(uint64_t id, Clock::duration patience, v1::Collection& description,
                                const CallContext& context) const {
    return Retry(patience, context, [&]() -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, parts_.router.Find(id, Freshness::kPoints));
      if (route->collection == nullptr) return Abandoned();
      return Describe(parts_.router, *route, description, context);
    });
  }

  absl::Status DescribeNamed(const std::string& name, v1::Collection& description,
                             const CallContext& context) const {
    return parts_.router.WithRoute(name, Freshness::kPoints, context, [&](const Route& route) {
      return Describe(parts_.router, route, description, context);
    });
  }

  template <typename Request>
  absl::StatusOr<uint64_t> Write(const Request& request, const CallContext& context) const {
    const BulkWork bulk;
    SVGDB_ASSIGN_OR_RETURN(const RoutePtr route,
                           FindWholeRoute(request.collection(), Freshness::kCatalog, context));
    return parts_.writer.Write(*route, request, context);
  }

  // Sets `read`, if given, to the collection that answered.
  template <typename Request, typename Response>
  absl::Status RouteAndRead(const Request& request, Response& response, const CallContext& context,
                            ScrolledCollection* read = nullptr) const {
    const Freshness freshness = request.allow_stale() ? Freshness::kStale : Freshness::kPoints;
    // A try that failed has freed its memory, so the next may use what that one claimed.
    size_t claimed = 0;
    return parts_.router.WithRoute(
        request.collection(), freshness, context, [&](const Route& route) {
          std::atomic<int64_t> spare = claimed;
          const auto claim = [&](size_t bytes) {
            const int64_t lacking = std::min<int64_t>(bytes, -(spare -= bytes));
            return lacking > 0 ? context.claim(lacking) : absl::OkStatus();
          };
          if (read != nullptr) *read = {route.collection->id(), route.collection->name()};
          response.Clear();
          absl::Status status =
              Read(parts_.router, route, request, response, {context.cancelled, claim});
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
