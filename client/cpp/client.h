// The C++ client of an svgdb server.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::client {

// The paths of PEM files, and the server's name. Each field may be empty.
struct TlsOptions {
  // The authority that signed the server's certificate. The default is the system's authorities.
  std::string ca_file{};
  // The client's certificate and private key, for a server that asks for them.
  std::string cert_file{};
  std::string key_file{};
  // The name in the server's certificate, if it is not the host of the address.
  std::string server_name{};
};

struct ClientOptions {
  // HOST:PORT, with an IPv6 host in brackets, or unix:/PATH. For a cluster, give the addresses of
  // several nodes, separated by commas.
  std::string address = "127.0.0.1:50051";
  // The longest that one call may take, with its retries.
  absl::Duration timeout = absl::InfiniteDuration();
  // The key is sent with every call, unless it is empty.
  std::string api_key{};
  // If this is unset, the connection is not encrypted.
  std::optional<TlsOptions> tls{};
  // With several addresses, how long a call keeps trying after its first failure. The call tries
  // each address at least once, if `timeout` allows.
  absl::Duration failover_timeout = absl::Seconds(20);
  // With one address, how long a call keeps trying after it has lost the server, as in a restart.
  // A server that the client has never reached fails the call at once.
  absl::Duration reconnect_timeout = absl::Seconds(5);
};

// The common options of a search. v1::SearchRequest has all of them, and explains each.
struct SearchOptions {
  uint32_t k = 10;
  std::optional<uint32_t> window = std::nullopt;
  v1::Filter filter = {};
  v1::Projection projection = {};
  bool exact = false;
  std::optional<double> target_recall = std::nullopt;
  bool allow_stale = false;
  double diversity = 0;
};

// How a cluster lays out a restored collection. v1::CreateCollectionRequest explains the fields.
struct RestoreOptions {
  std::optional<uint32_t> shards = std::nullopt;
  std::optional<uint32_t> replicas = std::nullopt;
};

// Calls block until the reply comes. They fail with the server's status, with Unavailable if it
// cannot be reached, or with DeadlineExceeded after the timeout.
//
// With one address, a call is sent again if its connection breaks or goes silent, or the server
// restarts. With several, which must be nodes of one cluster, a call goes to the node that last
// worked, and on to the next while one is unavailable. Writes of points get a request id if
// they have none, so that the cluster applies them once.
//
// CreateCollection, DropCollection, UpdateAliases, Snapshot, Restore and a drop of vectors, and
// with one address also writes by filter or with `only_if`, wait for a server that works, and are
// then sent only once.
//
// A call fails with Unimplemented if it has an option that the server is too old for.
//
// Thread-safe. Copies are cheap and share one connection.
class Client {
 public:
  // Returns InvalidArgument for malformed options. Nothing is sent yet: the first call connects,
  // and later calls reconnect as needed.
  static absl::StatusOr<Client> Create(const ClientOptions& options = {});

  // Returns a copy whose calls have another timeout.
  Client WithTimeout(absl::Duration timeout) const;

  // Writes one point for each id, all or none. `vectors` holds their vectors one after another.
  // `payloads` is empty or has one for each id.
  absl::Status Upsert(std::string_view collection, std::span<const uint64_t> ids,
                      std::span<const float> vectors,
                      std::span<const v1::Payload> payloads = {}) const;
  absl::Status Upsert(std::string_view collection, std::span<const std::string> ids,
                      std::span<const float> vectors,
                      std::span<const v1::Payload> payloads = {}) const;

  // Finds the points nearest to `query`.
  absl::StatusOr<v1::SearchResult> Search(std::string_view collection, std::span<const float> query,
                                          const SearchOptions& options = {}) const;

  // Returns a result for each query. `queries` holds vectors of `dimension` one after another.
  absl::StatusOr<std::vector<v1::SearchResult>> SearchBatch(
      std::string_view collection, std::span<const float> queries, size_t dimension,
      const SearchOptions& options = {}) const;

  // Like Search() and SearchBatch(), for queries of any kind, such as keywords. See query.h.
  absl::StatusOr<v1::SearchResult> Query(std::string_view collection, v1::Query query,
                                         const SearchOptions& options = {}) const;
  absl::StatusOr<std::vector<v1::SearchResult>> QueryBatch(std::string_view collection,
                                                           std::vector<v1::Query> queries,
                                                           const SearchOptions& options = {}) const;

  // Passes a snapshot of the collection to `write`, piece by piece. The snapshot is complete only
  // if the call returns OK.
  absl::Status Snapshot(std::string_view collection,
                        absl::FunctionRef<absl::Status(std::string_view bytes)> write) const;

  // Creates the collection `name` from a snapshot. `read` fills its argument with the next bytes
  // and returns their number, or 0 at the end. If `read` fails, nothing is created.
  absl::StatusOr<v1::Collection> Restore(
      std::string_view name,
      absl::FunctionRef<absl::StatusOr<size_t>(std::span<char> bytes)> read) const;
  absl::StatusOr<v1::Collection> Restore(
      std::string_view name, absl::FunctionRef<absl::StatusOr<size_t>(std::span<char> bytes)> read,
      const RestoreOptions& options) const;

  // The RPCs, as svgdb/v1/service.proto describes them.
  absl::StatusOr<v1::DescribeServerResponse> DescribeServer(
      const v1::DescribeServerRequest& request = {}) const;
  absl::StatusOr<v1::CreateCollectionResponse> CreateCollection(
      const v1::CreateCollectionRequest& request) const;
  absl::StatusOr<v1::DescribeCollectionResponse> DescribeCollection(
      const v1::DescribeCollectionRequest& request) const;
  absl::StatusOr<v1::UpdateCollectionResponse> UpdateCollection(
      const v1::UpdateCollectionRequest& request) const;
  absl::StatusOr<v1::ListCollectionsResponse> ListCollections(
      const v1::ListCollectionsRequest& request = {}) const;
  absl::StatusOr<v1::DropCollectionResponse> DropCollection(
      const v1::DropCollectionRequest& request) const;
  absl::StatusOr<v1::UpdateAliasesResponse> UpdateAliases(
      const v1::UpdateAliasesRequest& request) const;
  absl::StatusOr<v1::ListAliasesResponse> ListAliases(
      const v1::ListAliasesRequest& request = {}) const;
  absl::StatusOr<v1::UpsertResponse> Upsert(const v1::UpsertRequest& request) const;
  absl::StatusOr<v1::ReplaceResponse> Replace(const v1::ReplaceRequest& request) const;
  absl::StatusOr<v1::DeleteResponse> Delete(const v1::DeleteRequest& request) const;
  absl::StatusOr<v1::UpdatePayloadResponse> UpdatePayload(
      const v1::UpdatePayloadRequest& request) const;
  absl::StatusOr<v1::UpdateVectorsResponse> UpdateVectors(
      const v1::UpdateVectorsRequest& request) const;
  absl::StatusOr<v1::GetResponse> Get(const v1::GetRequest& request) const;
  absl::StatusOr<v1::CountResponse> Count(const v1::CountRequest& request) const;
  absl::StatusOr<v1::FacetResponse> Facet(const v1::FacetRequest& request) const;
  absl::StatusOr<v1::ScrollResponse> Scroll(const v1::ScrollRequest& request) const;
  absl::StatusOr<v1::SearchResponse> Search(const v1::SearchRequest& request) const;
  absl::StatusOr<v1::DescribeClusterResponse> DescribeCluster(
      const v1::DescribeClusterRequest& request = {}) const;
  absl::StatusOr<v1::UpdateNodeResponse> UpdateNode(const v1::UpdateNodeRequest& request) const;

 private:
  class Connection;

  Client(std::shared_ptr<const Connection> connection, absl::Duration timeout);

  // If `is_used`, makes sure that the server knows `option`, which is only_if, order_by or
  // diversity. Returns what is left of the timeout.
  absl::StatusOr<absl::Duration> CheckOption(bool is_used, const char* option,
                                             const std::string& collection) const;
  template <typename Response, typename Request>
  absl::StatusOr<Response> Write(const Request& request, bool by_filter) const;

  std::shared_ptr<const Connection> connection_;
  absl::Duration timeout_;
};

}  // namespace svgdb::client
