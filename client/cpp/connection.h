// The channels of a client, and the rules by which a call moves from one node to the next.
#pragma once

#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>

#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "client/cpp/client.h"
#include "client/cpp/node.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {

// Thread-safe.
class Client::Connection {
 public:
  using Stub = v1::VectorService::Stub;
  using Message = google::protobuf::Message;
  template <typename Request, typename Response>
  using Rpc = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Response*);

  // Makes one call to a node, with a context that has its deadline and key.
  using Attempt = absl::FunctionRef<grpc::Status(const Endpoint&, grpc::ClientContext&)>;

  // Returns InvalidArgument for a malformed address, or a file that is not PEM.
  static absl::StatusOr<std::shared_ptr<const Connection>> Open(const ClientOptions& options);

  Connection(const ClientOptions& options, std::vector<std::unique_ptr<Node>> nodes);

  // Sends a request that is safe to repeat, to one node after another until one is available.
  template <typename Request, typename Response>
  absl::StatusOr<Response> Call(Rpc<Request, Response> rpc, const Request& request,
                                absl::Duration timeout) const {
    Response response;
    absl::Status status =
        Repeat(request, Deadline(timeout), [&](const Endpoint& node, grpc::ClientContext& context) {
          return (*node.stub.*rpc)(&context, request, &response);
        }).status();
    if (!status.ok()) return status;
    return response;
  }

  // Sends a write of points with the retries of Call(). The write gets a request id if it has none,
  // by which a cluster applies it only once. A single server ignores that id, and a repeated filter
  // could match other points, so with one address a write by filter is sent as by CallOnce().
  template <typename Response, typename Request>
  absl::StatusOr<Response> Write(const Request& request, bool by_filter,
                                 absl::Duration timeout) const {
    Request addition;
    if (request.request_id().empty()) addition.set_request_id(NewRequestId());
    Response response;
    absl::Status status =
        CallMerged(request, addition, response, by_filter && nodes_.size() == 1, timeout);
    if (!status.ok()) return status;
    return response;
  }

  // Sends a change that is not safe to repeat, once, to a node that has just answered a read.
  template <typename Request, typename Response>
  absl::StatusOr<Response> CallOnce(Rpc<Request, Response> rpc, const Request& request,
                                    absl::Duration timeout) const {
    Response response;
    absl::Status status = Once(Kind::kChange, request, timeout,
                               [&](const Endpoint& node, grpc::ClientContext& context) {
                                 return (*node.stub.*rpc)(&context, request, &response);
                               });
    if (!status.ok()) return status;
    return response;
  }

  // Whether the server has been found to know the options of Client::CheckOption().
  std::atomic<bool>& has_document_options() const { return has_document_options_; }

  enum class Kind { kChange, kSnapshot, kRestore };

  // Runs `attempt` by the rules of CallOnce(). `request` is used only to explain a failure.
  absl::Status Once(Kind kind, const Message& request, absl::Duration timeout,
                    Attempt attempt) const;

 private:
  struct Deadline {
    explicit Deadline(absl::Duration limit);

    absl::Duration timeout;
    absl::Time time;
  };

  struct Outcome {
    grpc::Status status;
    std::shared_ptr<const Endpoint> endpoint;  // The endpoint that the attempt used.
  };

  static std::string NewRequestId();

  // Whether the failure may pass if the call is sent again, to this node or another.
  bool IsWorthRetrying(const grpc::Status& status) const;

  // Runs `attempt` on one node after another until it succeeds or must give up. Returns the index
  // of the node that answered.
  absl::StatusOr<size_t> Repeat(const Message& request, const Deadline& deadline,
                                Attempt attempt) const;

  // Sends `request` as if `addition` were merged into it. Every attempt sends the same bytes.
  absl::Status CallMerged(const Message& request, const Message& addition, Message& response,
                          bool once, absl::Duration timeout) const;

  // Makes one attempt, and by its outcome chooses the node at which later calls start.
  // With `own_pings`, the attempt gets a new connection instead of the shared one.
  Outcome Try(size_t index, std::optional<Pings> own_pings, const Deadline& deadline,
              Attempt attempt) const;

  // Keeps the server's messages, and rewords those that come from gRPC itself.
  absl::Status Explain(const std::string& address, grpc::Channel& channel,
                       const grpc::Status& status, const Message& request,
                       absl::Duration timeout) const;

  const std::string api_key_;
  const bool tls_;
  const absl::Duration retry_timeout_;
  const std::vector<std::unique_ptr<Node>> nodes_;
  // With one address, whether any call has succeeded or has lost a connection that was made.
  mutable std::atomic<bool> has_connected_ = false;
  mutable std::atomic<bool> has_document_options_ = false;
  mutable std::atomic<size_t> current_ = 0;
};

}  // namespace svgdb::client
