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

// A server skips the fields that it does not know, and reports success. It does refuse an unknown
// condition, so one that came with a feature shows whether the server has that feature.
absl::Status CheckServerTakes(const Client& client, const std::string& collection,
                              const v1::Condition& condition, const std::string& refusal) {
  v1::CountRequest probe;
  probe.set_collection(collection);
  probe.set_allow_stale(true);
  *probe.mutable_filter()->mutable_condition() = condition;
  absl::Status status = client.Count(probe).status();
  if (!absl::IsInvalidArgument(status) || !absl::StartsWith(status.message(), "filter"))
    return status;
  return absl::UnimplementedError("the server is too old " + refusal);
}

// A server that predates these settings leaves them out of its reply.
absl::Status CheckHasSetting(const char* setting, const std::string& wanted, const std::string& got,
                             const v1::Collection& collection) {
  if (wanted.empty() || !got.empty()) return absl::OkStatus();
  return absl::UnimplementedError(
      absl::StrFormat("collection \"%s\" has no %s, because the server is too old for it",
                      collection.name(), setting));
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

absl::StatusOr<absl::Duration> Client::CheckOption(bool is_used, const char* option,
                                                   const std::string& collection) const {
  if (!is_used || connection_->has_document_options()) return timeout_;
  const absl::Time deadline = absl::Now() + timeout_;
  v1::Condition condition;
  condition.set_field("_");
  condition.set_prefix("");
  SVGDB_TRY(
      CheckServerTakes(*this, collection, condition, absl::StrCat("for ", option, "; upgrade it")));
  connection_->has_document_options() = true;
  return deadline - absl::Now();
}

// The second attempt of a write with `only_if` would report that it had written nothing.
template <typename Response, typename Request>
absl::StatusOr<Response> Client::Write(const Request& request, bool by_filter) const {
  SVGDB_TRY_ASSIGN(const absl::Duration timeout,
                   CheckOption(request.has_only_if(), "only_if", request.collection()));
  return connection_->Write<Response>(request, by_filter || request.has_only_if(), timeout);
}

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
  request.set_diversity(options.diversity);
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
  SVGDB_TRY_ASSIGN(v1::CreateCollectionResponse response,
                   connection_->CallOnce(&Stub::CreateCollection, request, timeout_));
  const v1::Collection& made = response.collection();
  SVGDB_TRY(CheckHasSetting("expiry_field", request.expiry_field(), made.expiry_field(), made));
  SVGDB_TRY(
      CheckHasSetting("shard_separator", request.shard_separator(), made.shard_separator(), made));
  return response;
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
  const v1::Collection& changed = response.collection();
  SVGDB_TRY(
      CheckHasSetting("expiry_field", request.expiry_field(), changed.expiry_field(), changed));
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
  return Write<v1::UpsertResponse>(request, /*by_filter=*/false);
}

absl::StatusOr<v1::ReplaceResponse> Client::Replace(const v1::ReplaceRequest& request) const {
  return Write<v1::ReplaceResponse>(request, /*by_filter=*/true);
}

absl::StatusOr<v1::DeleteResponse> Client::Delete(const v1::DeleteRequest& request) const {
  return Write<v1::DeleteResponse>(request, request.selector().has_filter());
}

absl::StatusOr<v1::UpdatePayloadResponse> Client::UpdatePayload(
    const v1::UpdatePayloadRequest& request) const {
  const bool by_filter = request.selector().has_filter();
  if (request.set_paths().fields().empty())
    return Write<v1::UpdatePayloadResponse>(request, by_filter);
  const absl::Time deadline = absl::Now() + timeout_;
  v1::Condition on_ids;
  on_ids.mutable_id()->mutable_one_of();
  SVGDB_TRY(CheckServerTakes(*this, request.collection(), on_ids,
                             "to set fields by path; upgrade it, or set whole top-level fields"));
  return WithTimeout(deadline - absl::Now()).Write<v1::UpdatePayloadResponse>(request, by_filter);
}

absl::StatusOr<v1::UpdateVectorsResponse> Client::UpdateVectors(
    const v1::UpdateVectorsRequest& request) const {
  return Write<v1::UpdateVectorsResponse>(request, /*by_filter=*/false);
}

absl::StatusOr<v1::GetResponse> Client::Get(const v1::GetRequest& request) const {
  return connection_->Call(&Stub::Get, request, timeout_);
}

absl::StatusOr<v1::CountResponse> Client::Count(const v1::CountRequest& request) const {
  return connection_->Call(&Stub::Count, request, timeout_);
}

absl::StatusOr<v1::FacetResponse> Client::Facet(const v1::FacetRequest& request) const {
  return connection_->Call(&Stub::Facet, request, timeout_);
}

absl::StatusOr<v1::ScrollResponse> Client::Scroll(const v1::ScrollRequest& request) const {
  SVGDB_TRY_ASSIGN(const absl::Duration timeout,
                   CheckOption(request.has_order_by(), "order_by", request.collection()));
  return connection_->Call(&Stub::Scroll, request, timeout);
}

absl::StatusOr<v1::SearchResponse> Client::Search(const v1::SearchRequest& request) const {
  SVGDB_TRY_ASSIGN(const absl::Duration timeout,
                   CheckOption(request.diversity() != 0, "diversity", request.collection()));
  return connection_->Call(&Stub::Search, request, timeout);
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
