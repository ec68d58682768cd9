#include "server/http/rpc_call.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "core/base/status_macros.h"
#include "server/grpc/request_claim.h"
#include "server/http/errors.h"
#include "server/http/json/read_json.h"
#include "server/http/json/wire.h"
#include "server/http/json/write_json.h"
#include "server/http/url.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::http {
namespace {

// The socket is asked no more often than this whether the client has hung up, so a quick call never
// asks.
constexpr std::chrono::milliseconds kHangUpCheckPeriod(10);

absl::Status Crowded(const std::string& what) {
  return absl::ResourceExhaustedError("too many large " + what + " are on their way; try again");
}

class RpcCall final : public Exchange {
 public:
  RpcCall(const Route& route, Connection& connection, CallEnvironment& environment)
      : route_(route),
        connection_(connection),
        environment_(environment),
        guards_(environment.guards),
        body_share_(environment.bodies, connection),
        reply_share_(environment.replies, connection) {}

  Clock::duration elapsed() const { return Clock::now() - start_; }

  absl::Status Run(std::string_view name) {
    absl::Status status = AdmitAndServe(name);
    claim_.reset();
    if ((absl::IsCancelled(status) || absl::IsDeadlineExceeded(status)) &&
        Clock::now() >= deadline_)
      return absl::DeadlineExceededError("the deadline passed before the call was done");
    // Only a read has a large reply, so nothing is lost by this refusal.
    return status.ok() && !reply_share_.GrowTo(reply_.size()) ? Crowded("replies") : status;
  }

  void Respond(const absl::Status& status) {
    body_share_.Release();
    std::string().swap(body_);
    if (!status.ok()) {
      std::string().swap(reply_);
      if (!connection_.has_begun_response()) connection_.Send(ResponseTo(status));
    } else if (route_.sends_file()) {
      connection_.SendPart(FileResponse(), "", /*is_last=*/true);
    } else {
      SendJson();
    }
  }

  absl::StatusOr<bool> Receive(google::protobuf::Message& request) override {
    if (std::exchange(has_received_, true))
      return ReceiveFilePiece(static_cast<v1::RestoreRequest&>(request));
    MemoryBudget& memory = guards_.admission.memory;
    SVGDB_ASSIGN_OR_RETURN(const std::string message, TakeMessage(memory));
    claim_.emplace(memory, route_.rpc->rules.effect);
    SVGDB_RETURN_IF_ERROR(claim_->AddBytes(message.size()));
    SVGDB_RETURN_IF_ERROR(
        ParseRequest(message, request, [&](size_t parts) { return claim_->AddParts(parts); }));
    style_ = ReplyStyle::For(request);
    return true;
  }

  absl::Status Send(std::string reply, bool last) override {
    if (last) {
      reply_ = std::move(reply);
      return absl::OkStatus();
    }
    const std::string_view data =
        FindField(SplitMessage(reply), v1::SnapshotResponse::kDataFieldNumber).bytes;
    if (!IsCancelled() && connection_.SendPart(FileResponse(), data, /*is_last=*/false, deadline_))
      return absl::OkStatus();
    return absl::CancelledError("the client has gone");
  }

 private:
  absl::Status AdmitAndServe(std::string_view name) {
    const auto authorization = [&]() -> std::string_view {
      return connection_.head().authorization;
    };
    const auto cancelled = [&] { return IsCancelled(); };
    const api::Applicant applicant{route_.rpc->rules, authorization, cancelled};
    SVGDB_RETURN_IF_ERROR(api::CheckKey(guards_.admission, applicant));
    SVGDB_ASSIGN_OR_RETURN(url_, ReadUrl(route_, name, connection_.head().query));
    if (url_.timeout.has_value())
      deadline_ = start_ + std::chrono::duration_cast<Clock::duration>(*url_.timeout);
    if (!route_.receives_file()) SVGDB_RETURN_IF_ERROR(ReadBody());
    if (route_.has_members_in_url()) {
      // Such a DELETE was most likely meant for some points, and not for their collection.
      if (!body_.empty() && body_ != "{}")
        return absl::InvalidArgumentError("this route takes no body; see /v1/openapi.json");
      body_ = std::move(url_.members);
    }
    // An empty body of a write is more likely a file that could not be read.
    if (body_.empty() && route_.rpc->rules.effect == api::Effect::kReads) body_ = "{}";
    return api::Admit(guards_.admission, applicant, [&](const CallContext& context) {
      SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
      return route_.rpc->serve(environment_.handlers, *this, context);
    });
  }

  // Thread-safe.
  bool IsCancelled() {
    const Clock::time_point now = Clock::now();
    if (now >= deadline_) return true;
    if (now >= next_hang_up_check_.load()) {
      next_hang_up_check_ = now + kHangUpCheckPeriod;
      if (connection_.socket().HasHungUp()) has_hung_up_ = true;
    }
    return has_hung_up_;
  }

  absl::Status CheckBodySize(size_t bytes) const {
    if (bytes > kMaxRequestBytes) return RequestTooLarge();
    if (bytes * (1 + kMemoryPerJsonByte) <= guards_.admission.memory.limit_bytes())
      return absl::OkStatus();
    return WithHttpStatus(
        413,
        absl::ResourceExhaustedError(
            "the body is larger than an eighth of the server's memory limit; send less at a time"));
  }

  absl::Status ReadBody() {
    const size_t length = connection_.head().content_length.value_or(0);
    SVGDB_RETURN_IF_ERROR(CheckBodySize(length));
    const Clock::time_point end = std::min(deadline_, start_ + guards_.stall_timeout);
    for (bool has_more = true; has_more;) {
      SVGDB_ASSIGN_OR_RETURN(
          has_more,
          connection_.ReadPiece(body_, std::min(end, Clock::now() + Connection::kPatience)));
      SVGDB_RETURN_IF_ERROR(CheckBodySize(body_.size()));
      if (!body_share_.GrowTo(body_.size())) return Crowded("requests");
      // A string that grows is copied, so there must be room for it once more.
      SVGDB_RETURN_IF_ERROR(
          MemoryBudget::Claim(guards_.admission.memory, MemoryBudget::Purpose::kTransient)
              .Add(body_.size()));
      // Growing in fewer steps touches less memory. A length is believed only as its bytes come.
      if (body_.capacity() < std::min(length, body_.size() + 2 * Connection::kPieceBytes))
        body_.reserve(std::min(length + kJsonPadding, 16 * body_.size()));
    }
    next_hang_up_check_ = Clock::now() + kHangUpCheckPeriod;
    return absl::OkStatus();
  }

  // Turns the body and the path into the serialised request, and frees the body.
  absl::StatusOr<std::string> TakeMessage(MemoryBudget& memory) {
    MemoryBudget::Claim parsing(memory, MemoryBudget::Purpose::kTransient);
    SVGDB_RETURN_IF_ERROR(parsing.Add(body_.size() * kMemoryPerJsonByte));
    const auto claim = [&](size_t parts) { return parsing.Add(parts * kBytesPerPart); };
    WireWriter message;
    SVGDB_ASSIGN_OR_RETURN(message.bytes(), ReadJson(std::move(body_), route_.members, claim));
    body_share_.Release();
    if (!url_.name.empty())
      message.AddBytes(route_.descriptor->input_type()->field(0)->number(), url_.name);
    return std::move(message.bytes());
  }

  absl::StatusOr<bool> ReceiveFilePiece(v1::RestoreRequest& request) {
    request.clear_data();
    return connection_.ReadPiece(*request.mutable_data(),
                                 std::min(deadline_, Clock::now() + guards_.stall_timeout));
  }

  // The collection was found, so its name has only characters that are safe in a header.
  Response FileResponse() const {
    Response response{.content_type = "application/octet-stream"};
    response.AddHeader("Content-Disposition",
                       "attachment; filename=\"" + url_.name + ".snapshot\"");
    return response;
  }

  void SendJson() {
    const bool is_wrapped = route_.reply != route_.descriptor->output_type();
    Response response;
    response.body = WriteJson(
        is_wrapped ? FindField(SplitMessage(reply_), 1).bytes : reply_, *route_.reply, style_,
        [&](std::string_view part) { return connection_.SendPart({}, part, /*is_last=*/false); });
    if (connection_.has_begun_response()) {
      connection_.SendPart({}, response.body, /*is_last=*/true);
    } else {
      connection_.Send(response);
    }
  }

  const Route& route_;
  Connection& connection_;
  CallEnvironment& environment_;
  const GrpcGuards& guards_;

  const Clock::time_point start_ = Clock::now();
  Clock::time_point deadline_ = Clock::time_point::max();
  std::atomic<Clock::time_point> next_hang_up_check_ = start_ + kHangUpCheckPeriod;
  std::atomic<bool> has_hung_up_ = false;

  UrlArguments url_;
  std::string body_;
  TransitBudget::Share body_share_;
  TransitBudget::Share reply_share_;
  std::optional<RequestClaim> claim_;
  bool has_received_ = false;
  ReplyStyle style_;
  std::string reply_;
};

}  // namespace

void ServeRpc(const Route& route, std::string_view name, Connection& connection,
              CallEnvironment& environment, RequestMetrics& metrics) {
  RpcCall call(route, connection, environment);
  const absl::Status status = call.Run(name);
  metrics.Record(status.code(), std::chrono::duration<double>(call.elapsed()).count());
  call.Respond(status);
}

}  // namespace svgdb::http
