#include "server/rpc/vector_service.h"

#include <chrono>
#include <string>
#include <utility>

#include "absl/container/node_hash_map.h"
#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"
#include "server/metrics/request_metrics.h"
#include "server/rpc/decode.h"
#include "server/rpc/encode.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb {
namespace {

using grpc::ServerContext;

constexpr uint32_t kDefaultPagePoints = 100;
constexpr uint32_t kDefaultPageBytes = 3 << 20;
constexpr uint32_t kMaxPageBytes = 64 << 20;

// One overload of Handle() for each RPC.
class Handlers {
 public:
  Handlers(Database& database, const ServerContext& context)
      : database_(database), context_(context) {}

  static absl::Status Handle(const v1::DescribeServerRequest& /*request*/,
                             v1::DescribeServerResponse& response) {
    response.set_version(SVGDB_VERSION);
    response.set_kernel(std::string(BestKernels().name));
    response.set_format_version(kFormatVersion);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::CreateCollectionRequest& request,
                      v1::CreateCollectionResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const Metric metric, Decode(request.metric()));
    SVGDB_ASSIGN_OR_RETURN(
        const auto collection,
        database_.Create(request.name(), request.dimension(), metric, request.vectors_on_disk()));
    Encode(*collection, database_, *response.mutable_collection());
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DescribeCollectionRequest& request,
                      v1::DescribeCollectionResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.name()));
    Encode(*collection, database_, *response.mutable_collection());
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::ListCollectionsRequest& /*request*/,
                      v1::ListCollectionsResponse& response) {
    for (const auto& collection : database_.List()) {
      Encode(*collection, database_, *response.add_collections());
    }
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DropCollectionRequest& request,
                      v1::DropCollectionResponse& /*response*/) {
    return database_.Drop(request.name());
  }

  absl::Status Handle(const v1::UpdateAliasesRequest& request,
                      v1::UpdateAliasesResponse& /*response*/) {
    Aliases set;
    for (const v1::Alias& alias : request.set()) set[alias.name()] = alias.collection();
    const std::vector<std::string> remove(request.remove().begin(), request.remove().end());
    return database_.UpdateAliases(remove, set);
  }

  absl::Status Handle(const v1::ListAliasesRequest& /*request*/,
                      v1::ListAliasesResponse& response) {
    for (const auto& [name, collection] : database_.aliases()) {
      v1::Alias& alias = *response.add_aliases();
      alias.set_name(name);
      alias.set_collection(collection);
    }
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpsertRequest& request, v1::UpsertResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request));
    response.set_upserted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::DeleteRequest& request, v1::DeleteResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request));
    response.set_deleted(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::UpdatePayloadRequest& request,
                      v1::UpdatePayloadResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const uint64_t count, Write(request));
    response.set_updated(count);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::GetRequest& request, v1::GetResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(const std::vector<PointId> ids, DecodeIds("ids", request.ids()));
    ReplyEncoder encoder(request.has_projection() ? request.projection()
                                                  : ReplyEncoder::Everything());
    SVGDB_RETURN_IF_ERROR(encoder.Validate());
    return collection->reader().Get(
        ids, [&](const PointView& point) { return encoder.Encode(point, *response.add_points()); });
  }

  absl::Status Handle(const v1::CountRequest& request, v1::CountResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(const Filter filter, DecodeFilter(request.filter()));
    response.set_count(collection->reader().Count(filter));
    return absl::OkStatus();
  }

  // A cursor is the last id of a page, encoded.
  absl::Status Handle(const v1::ScrollRequest& request, v1::ScrollResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(const Filter filter, DecodeFilter(request.filter()));
    const std::optional<PointId> after = DecodeId(request.cursor());
    if (!after.has_value() && !request.cursor().empty()) {
      return absl::InvalidArgumentError(
          "cursor is not one that Scroll returned; pass next_cursor unchanged, or nothing to "
          "start");
    }
    const uint32_t max_bytes = request.has_max_bytes() ? request.max_bytes() : kDefaultPageBytes;
    SVGDB_RETURN_IF_ERROR(CheckRange("max_bytes", max_bytes, kMaxPageBytes));
    ReplyEncoder encoder(request.has_projection() ? request.projection()
                                                  : ReplyEncoder::Everything());
    SVGDB_RETURN_IF_ERROR(encoder.Validate());

    size_t bytes = 0;
    std::string cursor;
    absl::Status failure;
    const auto take = [&](const PointView& point) {
      v1::Point encoded;
      failure = encoder.Encode(point, encoded);
      if (!failure.ok()) return false;
      bytes += encoded.ByteSizeLong();
      if (bytes > max_bytes && !response.points().empty()) return false;
      *response.add_points() = std::move(encoded);
      cursor.clear();
      AppendEncodedId(cursor, point.id());
      return true;
    };
    const uint32_t limit = request.has_limit() ? request.limit() : kDefaultPagePoints;
    SVGDB_ASSIGN_OR_RETURN(const bool more,
                           collection->reader().Scroll(filter, after, limit, take));
    // A later point that fails ends this page, and fails the next.
    if (response.points().empty()) SVGDB_RETURN_IF_ERROR(failure);
    if (more) response.set_next_cursor(cursor);
    return absl::OkStatus();
  }

  absl::Status Handle(const v1::SearchRequest& request, v1::SearchResponse& response) {
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(const SearchSpec search, Decode(request));
    ReplyEncoder encoder(request.projection());
    SVGDB_RETURN_IF_ERROR(encoder.Validate());
    // On the wire, a field that is unknown under the number of `results` is that field.
    auto& results = *v1::SearchResponse::GetReflection()->MutableUnknownFields(&response);
    for (size_t i = 0; i < std::min(search.queries.size(), kMaxHitsPerCall); ++i)
      results.AddLengthDelimited(v1::SearchResponse::kResultsFieldNumber);
    return collection->reader().Search(
        search, [&] { return context_.IsCancelled(); },
        [&](size_t query, const Answer& answer) {
          return encoder.Serialize(
              answer, request.explain(),
              *results.mutable_field(static_cast<int>(query))->mutable_length_delimited());
        });
  }

 private:
  template <typename Request>
  absl::StatusOr<uint64_t> Write(const Request& request) {
    const BulkWork bulk;
    SVGDB_ASSIGN_OR_RETURN(const auto collection, database_.Find(request.collection()));
    SVGDB_ASSIGN_OR_RETURN(Mutation mutation, Decode(request));
    return collection->writer().Write(std::move(mutation));
  }

  Database& database_;
  const ServerContext& context_;
};

#define SVGDB_RPC(Name)                                                       \
  grpc::Status Name(ServerContext* context, const v1::Name##Request* request, \
                    v1::Name##Response* response) override {                  \
    return Serve(*context, *request, *response);                              \
  }

// Handlers block on syncs and on locks, so this uses gRPC's thread-per-call API.
class VectorService final : public v1::VectorService::Service {
 public:
  VectorService(Database& database, const std::atomic<bool>& ready, prometheus::Registry& registry)
      : database_(database), ready_(ready) {
    const auto* service = v1::SearchRequest::descriptor()->file()->service(0);
    for (int i = 0; i < service->method_count(); ++i) {
      metrics_.try_emplace(service->method(i)->input_type(), registry, service->method(i)->name());
    }
  }

  SVGDB_RPC(DescribeServer)
  SVGDB_RPC(CreateCollection)
  SVGDB_RPC(DescribeCollection)
  SVGDB_RPC(ListCollections)
  SVGDB_RPC(DropCollection)
  SVGDB_RPC(UpdateAliases)
  SVGDB_RPC(ListAliases)
  SVGDB_RPC(Upsert)
  SVGDB_RPC(Delete)
  SVGDB_RPC(UpdatePayload)
  SVGDB_RPC(Get)
  SVGDB_RPC(Count)
  SVGDB_RPC(Scroll)
  SVGDB_RPC(Search)

 private:
  template <typename Request, typename Response>
  grpc::Status Serve(const ServerContext& context, const Request& request, Response& response) {
    const auto start = std::chrono::steady_clock::now();
    absl::Status status =
        ready_
            ? Handlers(database_, context).Handle(request, response)
            : absl::UnavailableError("the server is loading its data or shutting down; try again");
    if (absl::IsCancelled(status) && context.deadline() <= std::chrono::system_clock::now()) {
      status = absl::DeadlineExceededError("the deadline passed before the call was done");
    }
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    metrics_.at(Request::descriptor()).Record(status.code(), elapsed.count());
    return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
  }

  Database& database_;
  const std::atomic<bool>& ready_;
  // By the RPC's request type. Fixed after construction.
  absl::node_hash_map<const google::protobuf::Descriptor*, RequestMetrics> metrics_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeVectorService(Database& database, const std::atomic<bool>& ready,
                                                 prometheus::Registry& registry) {
  return std::make_unique<VectorService>(database, ready, registry);
}

}  // namespace svgdb
