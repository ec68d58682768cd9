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

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::client {

struct ClientOptions {
  // HOST:PORT, with an IPv6 host in brackets.
  std::string address = "127.0.0.1:50051";
  // The longest that one call may take.
  absl::Duration timeout = absl::InfiniteDuration();
};

// The common options of a search. v1::SearchRequest has all of them, and explains each.
struct SearchOptions {
  uint32_t k = 10;
  std::optional<uint32_t> window = std::nullopt;
  v1::Filter filter = {};
  v1::Projection projection = {};
  bool exact = false;
};

// Calls block until the reply comes, and are never retried. They fail with the server's status,
// with Unavailable if it cannot be reached, or with DeadlineExceeded after the timeout.
//
// Thread-safe. Copies are cheap and share one connection.
class Client {
 public:
  // Returns InvalidArgument for malformed options. The first call connects, and a later one
  // connects again if it must.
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

  // The RPCs, as svgdb/v1/service.proto describes them.
  absl::StatusOr<v1::DescribeServerResponse> DescribeServer(
      const v1::DescribeServerRequest& request = {}) const;
  absl::StatusOr<v1::CreateCollectionResponse> CreateCollection(
      const v1::CreateCollectionRequest& request) const;
  absl::StatusOr<v1::DescribeCollectionResponse> DescribeCollection(
      const v1::DescribeCollectionRequest& request) const;
  absl::StatusOr<v1::ListCollectionsResponse> ListCollections(
      const v1::ListCollectionsRequest& request = {}) const;
  absl::StatusOr<v1::DropCollectionResponse> DropCollection(
      const v1::DropCollectionRequest& request) const;
  absl::StatusOr<v1::UpdateAliasesResponse> UpdateAliases(
      const v1::UpdateAliasesRequest& request) const;
  absl::StatusOr<v1::ListAliasesResponse> ListAliases(
      const v1::ListAliasesRequest& request = {}) const;
  absl::StatusOr<v1::UpsertResponse> Upsert(const v1::UpsertRequest& request) const;
  absl::StatusOr<v1::DeleteResponse> Delete(const v1::DeleteRequest& request) const;
  absl::StatusOr<v1::UpdatePayloadResponse> UpdatePayload(
      const v1::UpdatePayloadRequest& request) const;
  absl::StatusOr<v1::GetResponse> Get(const v1::GetRequest& request) const;
  absl::StatusOr<v1::CountResponse> Count(const v1::CountRequest& request) const;
  absl::StatusOr<v1::ScrollResponse> Scroll(const v1::ScrollRequest& request) const;
  absl::StatusOr<v1::SearchResponse> Search(const v1::SearchRequest& request) const;

 private:
  class Connection;

  Client(std::shared_ptr<const Connection> connection, absl::Duration timeout);

  std::shared_ptr<const Connection> connection_;
  absl::Duration timeout_;
};

}  // namespace svgdb::client
