#include "client/cpp/connection.h"

#include <grpcpp/completion_queue.h>
#include <grpcpp/generic/generic_stub.h>

#include <algorithm>
#include <random>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "client/base/try.h"
#include "client/cpp/channel.h"

namespace svgdb::client {
namespace {

using Codec = grpc::SerializationTraits<google::protobuf::Message>;

constexpr size_t kMaxRequestBytes = 64U << 20U;
constexpr absl::Duration kFirstPause = absl::Milliseconds(50);
constexpr absl::Duration kMaxPause = absl::Seconds(1);
// An attempt that fails this late was probably ended by pings, to which a slow link looks silent.
constexpr absl::Duration kTimeOfPingFailure = absl::Seconds(15);
constexpr absl::Duration kTimeToTurnIdle = absl::Milliseconds(100);

// A random_device has no state, so a process and its fork do not draw the same numbers.
std::random_device& Entropy() {
  thread_local std::random_device device;
  return device;
}

// A server that stops cancels the calls that it has not finished.
bool NodeFailed(const grpc::Status& status) {
  return status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::CANCELLED;
}

bool IsUnreachable(grpc::Channel& channel) {
  return channel.GetState(/*try_to_connect=*/false) != GRPC_CHANNEL_READY;
}

// Whether an attempt that took `elapsed` failed because an established connection ended.
bool LostConnection(const grpc::Status& status, grpc::Channel& channel, absl::Duration elapsed) {
  if (status.error_code() != grpc::UNAVAILABLE) return status.error_code() == grpc::CANCELLED;
  // A channel turns idle a moment after its broken connection has failed its calls. It stays ready
  // if the status was the server's own, and is in another state if it could not connect.
  channel.WaitForStateChange(GRPC_CHANNEL_READY, absl::ToChronoTime(absl::Now() + kTimeToTurnIdle));
  const grpc_connectivity_state state = channel.GetState(/*try_to_connect=*/false);
  return state == GRPC_CHANNEL_IDLE ||
         (state == GRPC_CHANNEL_READY && elapsed >= kTimeOfPingFailure);
}

// gRPC's message ends with the cause, such as "Connection refused".
std::string Cause(const std::string& message) {
  const size_t colon = message.rfind(": ");
  return colon == std::string::npos ? message : message.substr(colon + 2);
}

// Sleeps inside gRPC, which makes progress on new connections only while some thread waits in it.
void Pause(grpc::Channel& channel, absl::Duration duration) {
  const auto end = absl::ToChronoTime(absl::Now() + duration);
  while (channel.WaitForStateChange(channel.GetState(/*try_to_connect=*/true), end)) {
  }
}

grpc::Status CallWithBytes(const std::shared_ptr<grpc::Channel>& channel,
                           grpc::ClientContext& context, const std::string& method,
                           const grpc::ByteBuffer& request, google::protobuf::Message& response) {
  grpc::CompletionQueue queue;
  grpc::ByteBuffer reply;
  grpc::Status status;
  const auto call = grpc::GenericStub(channel).PrepareUnaryCall(&context, method, request, &queue);
  call->StartCall();
  call->Finish(&reply, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  queue.Shutdown();
  while (queue.Next(&tag, &ok)) {
  }
  return status.ok() ? Codec::Deserialize(&reply, &response) : status;
}

}  // namespace

Client::Connection::Deadline::Deadline(absl::Duration limit)
    : timeout(limit), time(absl::Now() + limit) {}

absl::StatusOr<std::shared_ptr<const Client::Connection>> Client::Connection::Open(
    const ClientOptions& options) {
  const std::vector<std::string> addresses = SplitAddresses(options.address);
  const Pings pings = addresses.size() > 1 ? Pings::kEager : Pings::kPatient;
  std::vector<std::unique_ptr<Node>> nodes;
  for (const std::string& address : addresses) {
    SVGDB_TRY_ASSIGN(ChannelFactory open, MakeChannelFactory(address, options.tls));
    nodes.push_back(std::make_unique<Node>(address, std::move(open), pings));
  }
  return std::make_shared<const Connection>(options, std::move(nodes));
}

Client::Connection::Connection(const ClientOptions& options,
                               std::vector<std::unique_ptr<Node>> nodes)
    : api_key_(options.api_key),
      tls_(options.tls.has_value()),
      retry_timeout_(nodes.size() > 1 ? options.failover_timeout : options.reconnect_timeout),
      nodes_(std::move(nodes)) {}

std::string Client::Connection::NewRequestId() {
  std::string id;
  for (int word = 0; word < 4; ++word) absl::StrAppendFormat(&id, "%08x", Entropy()());
  return id;
}

bool Client::Connection::IsWorthRetrying(const grpc::Status& status) const {
  return NodeFailed(status) && (nodes_.size() > 1 || has_connected_);
}

Client::Connection::Outcome Client::Connection::Try(size_t index, std::optional<Pings> own_pings,
                                                    const Deadline& deadline,
                                                    Attempt attempt) const {
  grpc::ClientContext context;
  if (deadline.time != absl::InfiniteFuture())
    context.set_deadline(absl::ToChronoTime(deadline.time));
  if (!api_key_.empty()) context.AddMetadata("authorization", "Bearer " + api_key_);
  Node& node = *nodes_[index];
  std::shared_ptr<const Endpoint> endpoint = own_pings ? node.Open(*own_pings) : node.shared();
  const absl::Time start = absl::Now();
  grpc::Status status = attempt(*endpoint, context);
  const bool timed_out = status.error_code() == grpc::DEADLINE_EXCEEDED;
  if (timed_out && !own_pings) node.RecordTimeout();
  // A timeout also moves on to the next node, since it may expire before pings detect a dead one.
  if (NodeFailed(status) || timed_out) {
    current_.compare_exchange_strong(index, (index + 1) % nodes_.size());
  } else {
    if (!own_pings) node.RecordReply();
    if (current_ != index) current_ = index;
  }
  if (nodes_.size() == 1 && !has_connected_ &&
      (status.ok() || LostConnection(status, *endpoint->channel, absl::Now() - start))) {
    has_connected_ = true;
  }
  return {std::move(status), std::move(endpoint)};
}

absl::StatusOr<size_t> Client::Connection::Repeat(const Message& request, const Deadline& deadline,
                                                  Attempt attempt) const {
  const size_t count = nodes_.size();
  std::vector<std::string> failures;  // The last failure of each node, in the order tried.
  absl::Time give_up = absl::InfiniteFuture();
  absl::Duration pause = kFirstPause;
  std::optional<Pings> own_pings;
  for (size_t index = current_, tries = 1;; ++tries) {
    const absl::Time start = absl::Now();
    const auto [status, endpoint] = Try(index, own_pings, deadline, attempt);
    if (status.ok()) return index;
    const std::string& address = nodes_[index]->address();
    grpc::Channel& channel = *endpoint->channel;
    absl::Status failure = Explain(address, channel, status, request, deadline.timeout);
    if (!IsWorthRetrying(status)) return failure;

    const std::string message = status.error_message();
    failures.resize(count);
    failures[(tries - 1) % count] =
        absl::StrCat(address, " (", IsUnreachable(channel) ? Cause(message) : message, ")");
    if (count > 1)
      failure = absl::UnavailableError("no node is available: " + absl::StrJoin(failures, ", "));
    const absl::Time now = absl::Now();
    if (count == 1 && now - start >= kTimeOfPingFailure) own_pings = Pings::kSlowLink;
    give_up = std::min(give_up, now + retry_timeout_);
    if (tries >= count && now >= give_up) return failure;
    index = (index + 1) % count;
    if (tries % count != 0) continue;

    const double jitter = std::uniform_real_distribution(0.5, 1.0)(Entropy());
    const absl::Duration wait = std::min(pause * jitter, give_up - now);
    // An attempt at the very deadline would report a timeout, and hide the real cause.
    if (now + 2 * wait >= deadline.time) return failure;
    Pause(*nodes_[index]->shared()->channel, wait);
    pause = std::min(2 * pause, kMaxPause);
  }
}

absl::Status Client::Connection::CallMerged(const Message& request, const Message& addition,
                                            Message& response, bool once,
                                            absl::Duration timeout) const {
  // Two messages in a row parse as their merge, so the request need not be copied.
  grpc::ByteBuffer serialized;
  bool owned = false;
  std::vector<grpc::Slice> slices;
  if (!Codec::Serialize(request, &serialized, &owned).ok() || !serialized.Dump(&slices).ok())
    return absl::InternalError("the request cannot be serialized");
  slices.emplace_back(addition.SerializeAsString());
  const grpc::ByteBuffer bytes(slices.data(), slices.size());
  const std::string method =
      absl::StrCat("/", v1::VectorService::service_full_name(), "/",
                   absl::StripSuffix(request.GetDescriptor()->name(), "Request"));
  const auto attempt = [&](const Endpoint& node, grpc::ClientContext& context) {
    return CallWithBytes(node.channel, context, method, bytes, response);
  };
  if (once) return Once(Kind::kChange, request, timeout, attempt);
  return Repeat(request, Deadline(timeout), attempt).status();
}

absl::Status Client::Connection::Once(Kind kind, const Message& request, absl::Duration timeout,
                                      Attempt attempt) const {
  const Deadline deadline(timeout);
  size_t index = 0;
  if (nodes_.size() > 1 || has_connected_) {
    // The probe is ListAliases because it needs the cluster's catalog, as the real call will.
    const v1::ListAliasesRequest probe;
    const auto send_probe = [&](const Endpoint& node, grpc::ClientContext& context) {
      v1::ListAliasesResponse ignored;
      return node.stub->ListAliases(&context, probe, &ignored);
    };
    SVGDB_TRY_ASSIGN(index, Repeat(probe, deadline, send_probe));
  }
  std::optional<Pings> own_pings;
  if (kind != Kind::kChange) own_pings = nodes_.size() > 1 ? Pings::kPatient : Pings::kSlowLink;
  const auto [status, endpoint] = Try(index, own_pings, deadline, attempt);
  if (status.ok()) return absl::OkStatus();
  absl::Status failure =
      Explain(nodes_[index]->address(), *endpoint->channel, status, request, timeout);
  if (kind == Kind::kSnapshot || !IsWorthRetrying(status)) return failure;
  return {failure.code(),
          absl::StrCat(failure.message(), "; the change may have been made, and was not retried")};
}

absl::Status Client::Connection::Explain(const std::string& address, grpc::Channel& channel,
                                         const grpc::Status& status, const Message& request,
                                         absl::Duration timeout) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  std::string message = status.error_message();
  if (absl::StrContains(message, "http2 header with status: 413")) {
    return absl::ResourceExhaustedError(absl::StrFormat(
        "a proxy at %s refused the request as too large (HTTP 413); raise its limit, which in "
        "nginx is client_max_body_size",
        address));
  }
  if (code == absl::StatusCode::kUnavailable && IsUnreachable(channel)) {
    const char* advice = "the address and that svgdb-server is running";
    if (!absl::StrContains(message, "refused")) {
      advice = tls_ ? "the address, that the server has TLS, and both sides' certificates"
                    : "the address, and whether the server needs TLS";
    }
    message = absl::StrFormat("server not reachable at %s (%s); check %s", address, Cause(message),
                              advice);
  } else if (code == absl::StatusCode::kDeadlineExceeded) {
    message = absl::StrFormat("no reply from %s within %s; raise the timeout or ask for less",
                              address, absl::FormatDuration(timeout));
  } else if (code == absl::StatusCode::kResourceExhausted &&
             request.ByteSizeLong() > kMaxRequestBytes) {
    message = absl::StrFormat("the request is %d bytes but the limit is %d MiB; split the batch",
                              request.ByteSizeLong(), kMaxRequestBytes >> 20U);
  } else if (code == absl::StatusCode::kUnimplemented && message.empty()) {
    message =
        absl::StrFormat("the server at %s lacks this call; it is older, or is not svgdb", address);
  }
  return {code, message};
}

}  // namespace svgdb::client
