#include "client/cpp/client.h"

#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>

#include <iterator>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cpp/point.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {
namespace {

using Stub = v1::VectorService::Stub;

constexpr size_t kMaxRequestBytes = 64U << 20U;
constexpr int kMaxReplyBytes = 512U << 20U;

// Returns the host of HOST:PORT, or nothing if the address has another form.
std::optional<std::string> HostOf(const std::string& address) {
  const size_t colon = address.rfind(':');
  if (colon == std::string::npos) return std::nullopt;
  const std::string port = address.substr(colon + 1);
  int number = 0;
  if (port.find_first_not_of("0123456789") != std::string::npos ||
      !absl::SimpleAtoi(port, &number) || number < 1 || number > 65535) {
    return std::nullopt;
  }
  std::string host = absl::AsciiStrToLower(address.substr(0, colon));
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const absl::string_view punctuation = bracketed ? ":.%-_" : ".-_";
  for (const char c : host) {
    if (!absl::ascii_isalnum(c) && !absl::StrContains(punctuation, c)) return std::nullopt;
  }
  if (host.empty()) return std::nullopt;
  return host;
}

// A server's wildcard address, when dialled, also means this machine.
bool IsThisMachine(const std::string& host) {
  const bool ipv4 = host.find_first_not_of("0123456789.") == std::string::npos;
  return (ipv4 && host.starts_with("127.")) || host == "::1" || host == "localhost" ||
         host.ends_with(".localhost") || host == "0.0.0.0" || host == "::";
}

std::shared_ptr<grpc::Channel> OpenChannel(const std::string& address, const std::string& host) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMaxReplyBytes);
  if (IsThisMachine(host)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // A new client must not inherit another's wait after a failed connection, and an old one should
  // soon notice that the server is back: gRPC's own wait grows to two minutes.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  return grpc::CreateCustomChannel("dns:///" + address, grpc::InsecureChannelCredentials(),
                                   arguments);
}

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

}  // namespace

class Client::Connection {
 public:
  Connection(const std::string& address, const std::string& host)
      : address_(address),
        channel_(OpenChannel(address, host)),
        stub_(v1::VectorService::NewStub(channel_)) {}

  template <typename Request, typename Response>
  absl::StatusOr<Response> Call(grpc::Status (Stub::*rpc)(grpc::ClientContext*, const Request&,
                                                          Response*),
                                const Request& request, absl::Duration timeout) const {
    grpc::ClientContext context;
    if (timeout != absl::InfiniteDuration()) {
      context.set_deadline(absl::ToChronoTime(absl::Now() + timeout));
    }
    Response response;
    const grpc::Status status = (*stub_.*rpc)(&context, request, &response);
    if (!status.ok()) return Explain(status, request, timeout);
    return response;
  }

 private:
  // Keeps the server's messages, and rewords those that come from gRPC itself.
  absl::Status Explain(const grpc::Status& status, const google::protobuf::Message& request,
                       absl::Duration timeout) const {
    const auto code = static_cast<absl::StatusCode>(status.error_code());
    std::string message = status.error_message();
    if (code == absl::StatusCode::kUnavailable &&
        channel_->GetState(/*try_to_connect=*/false) != GRPC_CHANNEL_READY) {
      // gRPC's message ends with the cause, such as "Connection refused".
      const size_t colon = message.rfind(": ");
      message = absl::StrFormat(
          "server not reachable at %s (%s); check the address and that svgdb-server is running",
          address_, colon == std::string::npos ? message : message.substr(colon + 2));
    } else if (code == absl::StatusCode::kDeadlineExceeded) {
      message = absl::StrFormat("no reply from %s within %s; raise the timeout or ask for less",
                                address_, absl::FormatDuration(timeout));
    } else if (code == absl::StatusCode::kResourceExhausted &&
               request.ByteSizeLong() > kMaxRequestBytes) {
      message = absl::StrFormat("the request is %d bytes but the limit is %d MiB; split the batch",
                                request.ByteSizeLong(), kMaxRequestBytes >> 20U);
    } else if (code == absl::StatusCode::kUnimplemented && message.empty()) {
      message = absl::StrFormat("the server at %s lacks this call; it is older, or is not svgdb",
                                address_);
    } else if (code == absl::StatusCode::kInternal && message.empty()) {
      message = "the request could not be decoded; its text must be UTF-8, nested at most 32 deep";
    }
    return {code, message};
  }

  const std::string address_;
  const std::shared_ptr<grpc::Channel> channel_;
  const std::unique_ptr<Stub> stub_;
};

Client::Client(std::shared_ptr<const Connection> connection, absl::Duration timeout)
    : connection_(std::move(connection)), timeout_(timeout) {}

absl::StatusOr<Client> Client::Create(const ClientOptions& options) {
  const std::optional<std::string> host = HostOf(options.address);
  if (!host) {
    return absl::InvalidArgumentError(absl::StrCat("the server address ", Excerpt(options.address),
                                                   " is not HOST:PORT, such as 127.0.0.1:50051"));
  }
  if (options.timeout <= absl::ZeroDuration()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the timeout is ", absl::FormatDuration(options.timeout), " but must be above zero"));
  }
  return Client(std::make_shared<Connection>(options.address, *host), options.timeout);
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
  v1::SearchRequest request;
  request.set_collection(std::string(collection));
  for (size_t at = 0; at < queries.size(); at += dimension) {
    *request.add_queries()->mutable_vector() = PackVector(queries.subspan(at, dimension));
  }
  request.set_k(options.k);
  if (options.window) request.set_window(*options.window);
  if (options.filter.kind_case() != v1::Filter::KIND_NOT_SET) {
    *request.mutable_filter() = options.filter;
  }
  *request.mutable_projection() = options.projection;
  request.set_exact(options.exact);

  SVGDB_TRY_ASSIGN(v1::SearchResponse response, Search(request));
  if (response.results_size() != request.queries_size()) {
    return absl::InternalError(absl::StrFormat("the server sent %d results for %d queries",
                                               response.results_size(), request.queries_size()));
  }
  auto& results = *response.mutable_results();
  return std::vector<v1::SearchResult>(std::make_move_iterator(results.begin()),
                                       std::make_move_iterator(results.end()));
}

absl::StatusOr<v1::DescribeServerResponse> Client::DescribeServer(
    const v1::DescribeServerRequest& request) const {
  return connection_->Call(&Stub::DescribeServer, request, timeout_);
}

absl::StatusOr<v1::CreateCollectionResponse> Client::CreateCollection(
    const v1::CreateCollectionRequest& request) const {
  return connection_->Call(&Stub::CreateCollection, request, timeout_);
}

absl::StatusOr<v1::DescribeCollectionResponse> Client::DescribeCollection(
    const v1::DescribeCollectionRequest& request) const {
  return connection_->Call(&Stub::DescribeCollection, request, timeout_);
}

absl::StatusOr<v1::ListCollectionsResponse> Client::ListCollections(
    const v1::ListCollectionsRequest& request) const {
  return connection_->Call(&Stub::ListCollections, request, timeout_);
}

absl::StatusOr<v1::DropCollectionResponse> Client::DropCollection(
    const v1::DropCollectionRequest& request) const {
  return connection_->Call(&Stub::DropCollection, request, timeout_);
}

absl::StatusOr<v1::UpdateAliasesResponse> Client::UpdateAliases(
    const v1::UpdateAliasesRequest& request) const {
  return connection_->Call(&Stub::UpdateAliases, request, timeout_);
}

absl::StatusOr<v1::ListAliasesResponse> Client::ListAliases(
    const v1::ListAliasesRequest& request) const {
  return connection_->Call(&Stub::ListAliases, request, timeout_);
}

absl::StatusOr<v1::UpsertResponse> Client::Upsert(const v1::UpsertRequest& request) const {
  return connection_->Call(&Stub::Upsert, request, timeout_);
}

absl::StatusOr<v1::DeleteResponse> Client::Delete(const v1::DeleteRequest& request) const {
  return connection_->Call(&Stub::Delete, request, timeout_);
}

absl::StatusOr<v1::UpdatePayloadResponse> Client::UpdatePayload(
    const v1::UpdatePayloadRequest& request) const {
  return connection_->Call(&Stub::UpdatePayload, request, timeout_);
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

}  // namespace svgdb::client
