#include "server/api/local_backend.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "server/api/id_field_guard.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/reads.h"
#include "server/api/scroll_cursor.h"
#include "server/engine/backup.h"
#include "server/engine/database.h"

namespace svgdb {
namespace {

constexpr char kNoCluster[] = "this server is in no cluster; start it with --nats and --node-name";

absl::Status CheckIsOne(const char* field, uint32_t value) {
  if (value == 1) return absl::OkStatus();
  if (value == 0)
    return absl::InvalidArgumentError(absl::StrFormat("%s is 0 but must be at least 1", field));
  return absl::FailedPreconditionError(
      absl::StrFormat("%s is %d but %s", field, value, kNoCluster));
}

template <typename Request>
absl::Status CheckOneCopy(const Request& request) {
  if (request.has_shards()) SVGDB_RETURN_IF_ERROR(CheckIsOne("shards", request.shards()));
  return request.has_replicas() ? CheckIsOne("replicas", request.replicas()) : absl::OkStatus();
}

class LocalBackend final : public Backend {
 public:
  explicit LocalBackend(Database& database) : database_(database) {}

  absl::Status Handle(const v1::CreateCollectionRequest& request,
                      v1::CreateCollectionResponse& response,
                      const CallContext& /*context*/) override {
    SVGDB_RETURN_IF_ERROR(CheckOneCopy(request));
    SVGDB_ASSIGN_OR_RETURN(const Metric metric, Decode(request.metric()));
    SVGDB_ASSIGN_OR_RETURN(
        const auto collection,
        database_.Create(
            request.name(), request.dimension(), metric, request.vectors_on_disk(),
            request.has_target_recall() ? std::optional(request.target_recall()) : std::nullopt));
    Describe(*collection, *response.mutable_collection());
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DescribeCollectionRequest& request,
                      v1::DescribeCollectionResponse& response,
                      const CallContext& /*context*/) override {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.name()));
    Describe(*collection, *response.mutable_collection());
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdateCollectionRequest& request,
                      v1::UpdateCollectionResponse& response,
                      const CallContext& /*context*/) override {
    if (request.has_replicas()) SVGDB_RETURN_IF_ERROR(CheckIsOne("replicas", request.replicas()));
    if (request.has_target_recall())
      SVGDB_RETURN_IF_ERROR(database_.SetTargetRecall(request.name(), request.target_recall()));
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.name()));
    Describe(*collection, *response.mutable_collection());
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::ListCollectionsRequest& /*request*/,
                      v1::ListCollectionsResponse& response,
                      const CallContext& /*context*/) override {
    for (const auto& collection : database_.List()) {
      Describe(*collection, *response.add_collections());
    }
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DropCollectionRequest& request,
                      v1::DropCollectionResponse& /*response*/,
                      const CallContext& /*context*/) override {
    return database_.Drop(request.name());
  }

  absl::Status Handle(const v1::UpdateAliasesRequest& request,
                      v1::UpdateAliasesResponse& /*response*/,
                      const CallContext& /*context*/) override {
    const auto [remove, set] = Decode(request);
    return database_.UpdateAliases(remove, set);
  }

  absl::Status Handle(const v1::ListAliasesRequest& /*request*/, v1::ListAliasesResponse& response,
                      const CallContext& /*context*/) override {
    Encode(database_.aliases(), response);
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
    return FindAndRead(request, response, context);
  }

  absl::Status Handle(const v1::CountRequest& request, v1::CountResponse& response,
                      const CallContext& context) override {
    return FindAndRead(request, response, context);
  }

  absl::Status Handle(const v1::ScrollRequest& request, v1::ScrollResponse& response,
                      const CallContext& context) override {
    return ScrollOneCollection(
        request, response,
        [&](const v1::ScrollRequest& page) -> absl::StatusOr<ScrolledCollection> {
          SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(page.collection()));
          SVGDB_RETURN_IF_ERROR(Read(collection->reader(), page, response, context));
          return ScrolledCollection{collection->spec().number, collection->spec().name};
        });
  }

  absl::Status Handle(const v1::SearchRequest& request, v1::SearchResponse& response,
                      const CallContext& context) override {
    return FindAndRead(request, response, context);
  }

  absl::Status Handle(const v1::DescribeClusterRequest& /*request*/,
                      v1::DescribeClusterResponse& /*response*/,
                      const CallContext& /*context*/) override {
    return absl::FailedPreconditionError(kNoCluster);
  }

  absl::Status Handle(const v1::UpdateNodeRequest& /*request*/,
                      v1::UpdateNodeResponse& /*response*/,
                      const CallContext& /*context*/) override {
    return absl::FailedPreconditionError(kNoCluster);
  }

  absl::Status Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                        const CallContext& /*context*/) override {
    SVGDB_ASSIGN_OR_RETURN(auto collection, database_.Find(name));
    // Letting go of the collection lets a drop free its memory meanwhile.
    SVGDB_ASSIGN_OR_RETURN(const Writer::Frozen frozen,
                           std::exchange(collection, nullptr)->Freeze());
    return WriteSnapshot(frozen, sink);
  }

  absl::Status Restore(const v1::RestoreRequest& settings, SnapshotReader::Source source,
                       v1::Collection& restored, const CallContext& context) override {
    SVGDB_RETURN_IF_ERROR(CheckOneCopy(settings));
    SVGDB_ASSIGN_OR_RETURN(const auto collection,
                           database_.Restore(settings.name(), source, context));
    Describe(*collection, restored);
    return absl::OkStatus();
  }

 private:
  void Describe(const Collection& collection, v1::Collection& out) const {
    Encode(collection, out);
    for (const std::string& alias : database_.AliasesOf(out.name())) out.add_aliases(alias);
  }

  template <typename Request>
  absl::StatusOr<uint64_t> Write(const Request& request, const CallContext& context) {
    const BulkWork bulk;
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(Mutation mutation, Decode(request));
    return collection->writer().Write(std::move(mutation), context);
  }

  template <typename Request, typename Response>
  absl::Status FindAndRead(const Request& request, Response& response,
                           const CallContext& context) const {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    return Read(collection->reader(), request, response, context);
  }

  Database& database_;
};

}  // namespace

std::unique_ptr<Backend> MakeLocalBackend(Database& database) {
  return std::make_unique<LocalBackend>(database);
}

}  // namespace svgdb
