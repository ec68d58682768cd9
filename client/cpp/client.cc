#include "client/cpp/client.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/base/try.h"
#include "client/cpp/connection.h"
#include "client/cpp/point.h"
#include "client/cpp/query.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {
namespace {

using Stub = v1::VectorService::Stub;

constexpr size_t kRestoreChunkBytes = 1U << 20U;

v1::PointId ToId(uint64_t number) { return NumberId(number); }
v1::PointId ToId(const std::string& text) { return TextId(text); }

template <typename Id>
absl::Status UpsertRows(const Client& client, std::string_view collection, std::span<const Id> ids,
                        std::span<const float> vectors, std::span<const v1::Payload> payloads) {
  const size_t dimension = ids.empty() ? 0 : vectors.size() / ids.size();
  if (dimension * ids.size() != vectors.size()) {
    return absl::InvalidArgumentError(
        absl::StrFormat("vectors has %d values, which is not the same number for each of %d ids",
                        vectors.size(), ids.size()));
  }
  if (!payloads.empty() && payloads.size() != ids.size()) {
    return absl::InvalidArgumentError(
        absl::StrFormat("there are %d payloads for %d ids; pass one for each id, or none",
                        payloads.size(), ids.size()));
  }
  v1::UpsertRequest request;
  request.set_collection(std::string(collection));
  for (size_t i = 0; i < ids.size(); ++i) {
    v1::Point& point = *request.add_points();
    *point.mutable_id() = ToId(ids[i]);
    *point.mutable_vector() = PackVector(vectors.subspan(i * dimension, dimension));
    if (!payloads.empty()) *point.mutable_payload() = payloads[i];
  }
  return client.Upsert(request).status();
}

// A server that predates `set_paths` would skip that field and report success. Filters on ids were
// added together with `set_paths`, so a server that refuses one is too old.
absl::Status CheckServerSetsPaths(const Client& client, const std::string& collection) {
  v1::CountRequest probe;
  probe.set_collection(collection);
  probe.set_allow_stale(true);
  probe.mutable_filter()->mutable_condition()->mutable_id()->mutable_one_of();
  absl::Status status = client.Count(probe).status();
  if (!absl::IsInvalidArgument(status) || !absl::StartsWith(status.message(), "filter"))
    return status;
  return absl::UnimplementedError(
      "the server is too old to set fields by path; upgrade it, or set whole top-level fields");
}

}  // namespace

Client::Client(std::shared_ptr<const Connection> connection, absl::Duration timeout)
    : connection_(std::move(connection)), timeout_(timeout) {}

absl::StatusOr<Client> Client::Create(const ClientOptions& options) {
  SVGDB_TRY_ASSIGN(auto connection, Connection::Open(options));
  if (!std::ranges::all_of(options.api_key, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        "the API key must be printable ASCII, without spaces or line ends");
  }
  if (options.timeout <= absl::ZeroDuration()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the timeout is ", absl::FormatDuration(options.timeout), " but must be above zero"));
  }
  for (const auto& [name, limit] : {std::pair("failover", options.failover_timeout),
                                    std::pair("reconnect", options.reconnect_timeout)}) {
    if (limit >= absl::ZeroDuration()) continue;
    return absl::InvalidArgumentError(absl::StrCat(
        "the ", name, " timeout is ", absl::FormatDuration(limit), " but must not be negative"));
  }
  return Client(std::move(connection), options.timeout);
}

Client Client::WithTimeout(absl::Duration timeout) const { return {connection_, timeout}; }

absl::Status Client::Upsert(std::string_view collection, std::span<const uint64_t> ids,
                            std::span<const float> vectors,
                            std::span<const v1::Payload> payloads) const {
  return UpsertRows(*this, collection, ids, vectors, payloads);
}

absl::Status Client::Upsert(std::string_view collection, std::span<const std::string> ids,
                            std::span<const float> vectors,
                            std::span<const v1::Payload> payloads) const {
  return UpsertRows(*this, collection, ids, vectors, payloads);
}

absl::StatusOr<v1::SearchResult> Client::Search(std::string_view collection,
                                                std::span<const float> query,
                                                const SearchOptions& options) const {
  if (query.empty()) return absl::InvalidArgumentError("the query has no values");
  SVGDB_TRY_ASSIGN(auto results, SearchBatch(collection, query, query.size(), options));
  return std::move(results.front());
}

absl::StatusOr<std::vector<v1::SearchResult>> Client::SearchBatch(
    std::string_view collection, std::span<const float> queries, size_t dimension,
    const SearchOptions& options) const {
  if (dimension == 0 || queries.size() % dimension != 0) {
    return absl::InvalidArgumentError(
        absl::StrFormat("queries has %d values, which is not a whole number of vectors of %d",
                        queries.size(), dimension));
  }
  std::vector<v1::Query> rows;
  rows.reserve(queries.size() / dimension);
  for (size_t at = 0; at < queries.size(); at += dimension)
    rows.push_back(VectorQuery(queries.subspan(at, dimension)));
  return QueryBatch(collection, std::move(rows), options);
}

absl::StatusOr<v1::SearchResult> Client::Query(std::string_view collection, v1::Query query,
                                               const SearchOptions& options) const {
  SVGDB_TRY_ASSIGN(auto results, QueryBatch(collection, {std::move(query)}, options));
  return std::move(results.front());
}

absl::StatusOr<std::vector<v1::SearchResult>> Client::QueryBatch(
    std::string_view collection, std::vector<v1::Query> queries,
    const SearchOptions& options) const {
  v1::SearchRequest request;
  request.set_collection(std::string(collection));
  for (v1::Query& query : queries) *request.add_queries() = std::move(query);
  request.set_k(options.k);
  if (options.window) request.set_window(*options.window);
  if (options.filter.kind_case() != v1::Filter::KIND_NOT_SET) {
    *request.mutable_filter() = options.filter;
  }
  *request.mutable_projection() = options.projection;
  request.set_exact(options.exact);
  request.set_allow_stale(options.allow_stale);
  if (options.target_recall) request.set_target_recall(*options.target_recall);

  SVGDB_TRY_ASSIGN(v1::SearchResponse response, Search(request));
  if (response.results_size() != request.queries_size()) {
    return absl::InternalError(absl::StrFormat("the server sent %d results for %d queries",
                                               response.results_size(), request.queries_size()));
  }
  auto& results = *response.mutable_results();
  return std::vector<v1::SearchResult>(std::make_move_iterator(results.begin()),
                                       std::make_move_iterator(results.end()));
}

absl::Status Client::Snapshot(std::string_view collection,
                              absl::FunctionRef<absl::Status(std::string_view)> write) const {
  v1::SnapshotRequest request;
  request.set_collection(std::string(collection));
  absl::Status written;
  const auto download = [&](const Endpoint& node, grpc::ClientContext& context) {
    const auto stream = node.stub->Snapshot(&context, request);
    for (v1::SnapshotResponse piece; written.ok() && stream->Read(&piece);)
      written = write(piece.data());
    if (!written.ok()) context.TryCancel();
    return stream->Finish();
  };
  const absl::Status status =
      connection_->Once(Connection::Kind::kSnapshot, request, timeout_, download);
  return written.ok() ? status : written;
}

absl::StatusOr<v1::Collection> Client::Restore(
    std::string_view name, absl::FunctionRef<absl::StatusOr<size_t>(std::span<char>)> read) const {
  return Restore(name, read, {});
}

absl::StatusOr<v1::Collection> Client::Restore(
    std::string_view name, absl::FunctionRef<absl::StatusOr<size_t>(std::span<char>)> read,
    const RestoreOptions& options) const {
  v1::RestoreRequest request;
  request.set_name(std::string(name));
  if (options.shards) request.set_shards(*options.shards);
  if (options.replicas) request.set_replicas(*options.replicas);
  v1::RestoreResponse response;
  absl::StatusOr<size_t> bytes = size_t{0};
  const auto upload = [&](const Endpoint& node, grpc::ClientContext& context) {
    const auto stream = node.stub->Restore(&context, &response);
    std::string& data = *request.mutable_data();
    do {
      data.resize(kRestoreChunkBytes);
      bytes = read(data);
      data.resize(bytes.value_or(0));
    } while (bytes.ok() && stream->Write(request) && !data.empty());
    if (bytes.ok()) {
      stream->WritesDone();
    } else {
      context.TryCancel();
    }
    return stream->Finish();
  };
  const absl::Status status =
      connection_->Once(Connection::Kind::kRestore, request, timeout_, upload);
  SVGDB_TRY(bytes.status());
  SVGDB_TRY(status);
  return response.collection();
}

absl::StatusOr<v1::DescribeServerResponse> Client::DescribeServer(
    const v1::DescribeServerRequest& request) const {
  return connection_->Call(&Stub::DescribeServer, request, timeout_);
}

absl::StatusOr<v1::CreateCollectionResponse> Client::CreateCollection(
    const v1::CreateCollectionRequest& request) const {
  return connection_->CallOnce(&Stub::CreateCollection, request, timeout_);
}

absl::StatusOr<v1::DescribeCollectionResponse> Client::DescribeCollection(
    const v1::DescribeCollectionRequest& request) const {
  return connection_->Call(&Stub::DescribeCollection, request, timeout_);
}

absl::StatusOr<v1::UpdateCollectionResponse> Client::UpdateCollection(
    const v1::UpdateCollectionRequest& request) const {
  SVGDB_TRY_ASSIGN(v1::UpdateCollectionResponse response,
                   request.drop_vectors().empty()
                       ? connection_->Call(&Stub::UpdateCollection, request, timeout_)
                       : connection_->CallOnce(&Stub::UpdateCollection, request, timeout_));
  // A server that predates named vectors lists none, and skips what it does not know.
  const bool is_old =
      response.collection().dimension() > 0 && response.collection().vectors().empty();
  if (is_old && request.add_vectors_size() + request.drop_vectors_size() > 0)
    return absl::UnimplementedError("the server is too old to add or drop vectors; upgrade it");
  return response;
}

absl::StatusOr<v1::ListCollectionsResponse> Client::ListCollections(
    const v1::ListCollectionsRequest& request) const {
  return connection_->Call(&Stub::ListCollections, request, timeout_);
}

absl::StatusOr<v1::DropCollectionResponse> Client::DropCollection(
    const v1::DropCollectionRequest& request) const {
  return connection_->CallOnce(&Stub::DropCollection, request, timeout_);
}

absl::StatusOr<v1::UpdateAliasesResponse> Client::UpdateAliases(
    const v1::UpdateAliasesRequest& request) const {
  return connection_->CallOnce(&Stub::UpdateAliases, request, timeout_);
}

absl::StatusOr<v1::ListAliasesResponse> Client::ListAliases(
    const v1::ListAliasesRequest& request) const {
  return connection_->Call(&Stub::ListAliases, request, timeout_);
}

absl::StatusOr<v1::UpsertResponse> Client::Upsert(const v1::UpsertRequest& request) const {
  return connection_->Write<v1::UpsertResponse>(request, /*by_filter=*/false, timeout_);
}

absl::StatusOr<v1::DeleteResponse> Client::Delete(const v1::DeleteRequest& request) const {
  return connection_->Write<v1::DeleteResponse>(request, request.selector().has_filter(), timeout_);
}

absl::StatusOr<v1::UpdatePayloadResponse> Client::UpdatePayload(
    const v1::UpdatePayloadRequest& request) const {
  const absl::Time deadline = absl::Now() + timeout_;
  absl::Duration timeout = timeout_;
  if (!request.set_paths().fields().empty()) {
    SVGDB_TRY(CheckServerSetsPaths(*this, request.collection()));
    timeout = deadline - absl::Now();
  }
  return connection_->Write<v1::UpdatePayloadResponse>(request, request.selector().has_filter(),
                                                       timeout);
}

absl::StatusOr<v1::UpdateVectorsResponse> Client::UpdateVectors(
    const v1::UpdateVectorsRequest& request) const {
  return connection_->Write<v1::UpdateVectorsResponse>(request, /*by_filter=*/false, timeout_);
}

absl::StatusOr<v1::GetResponse> Client::Get(const v1::GetRequest& request) const {
  return connection_->Call(&Stub::Get, request, timeout_);
}

absl::StatusOr<v1::CountResponse> Client::Count(const v1::CountRequest& request) const {
  return connection_->Call(&Stub::Count, request, timeout_);
}

absl::StatusOr<v1::ScrollResponse> Client::Scroll(const v1::ScrollRequest& request) const {
  return connection_->Call(&Stub::Scroll, request, timeout_);
}

absl::StatusOr<v1::SearchResponse> Client::Search(const v1::SearchRequest& request) const {
  return connection_->Call(&Stub::Search, request, timeout_);
}

absl::StatusOr<v1::DescribeClusterResponse> Client::DescribeCluster(
    const v1::DescribeClusterRequest& request) const {
  return connection_->Call(&Stub::DescribeCluster, request, timeout_);
}

absl::StatusOr<v1::UpdateNodeResponse> Client::UpdateNode(
    const v1::UpdateNodeRequest& request) const {
  return connection_->Call(&Stub::UpdateNode, request, timeout_);
}

}  // namespace svgdb::client
