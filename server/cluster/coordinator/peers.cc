#include "server/cluster/coordinator/peers.h"

#include <grpcpp/create_channel.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <list>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/quote.h"
#include "svgdb/peer/v1/peer.grpc.pb.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMaxPendingCallsPerNode = 4;
constexpr int kKeepaliveMilliseconds = 1000;
constexpr int kPingTimeoutMilliseconds = 2000;
// After a failed connection or name look-up, gRPC's pauses grow to minutes. A channel to a silent
// node is therefore replaced after this long, since a new channel starts without a pause.
constexpr auto kFailedChannelLifetime = 2s;

grpc::ChannelArguments Arguments() {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS,
                   kPingTimeoutMilliseconds);  // Also the timeout of a connect.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMilliseconds);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  return arguments;
}

// Turns a failure that is the fault of the node, and not of the request, into Unavailable, so that
// another replica is tried.
absl::Status AsFaultOfNode(const absl::Status& status, const std::string& node) {
  using enum absl::StatusCode;
  constexpr std::array kFaults = {kUnavailable,     kCancelled,        kDeadlineExceeded,
                                  kUnauthenticated, kPermissionDenied, kUnimplemented,
                                  kUnknown,         kInternal,         kDataLoss};
  if (std::ranges::count(kFaults, status.code()) == 0 &&
      status.message() != "Server Threadpool Exhausted")
    return status;
  return absl::UnavailableError(absl::StrCat("node ", Quote(node), ": ", status.message()));
}

absl::Status FromPeer(const grpc::Status& status, const std::string& node) {
  return AsFaultOfNode({static_cast<absl::StatusCode>(status.error_code()), status.error_message()},
                       node);
}

class GrpcCopyStream final : public CopyStream {
 public:
  GrpcCopyStream(pb::PeerService::Stub& stub, const std::string& authorization,
                 const pb::CopyRequest& request, const std::stop_token& stop,
                 const std::stop_token& cancel)
      : node_(request.target().node()),
        on_stop_(stop, [this] { context_.TryCancel(); }),
        on_cancel_(cancel, [this] { context_.TryCancel(); }) {
    context_.AddMetadata("authorization", authorization);
    reader_ = stub.Copy(&context_, request);
  }

  ~GrpcCopyStream() override {
    context_.TryCancel();
    for (pb::CopyResponse rest; reader_ != nullptr && reader_->Read(&rest);) {
    }
    if (reader_ != nullptr) reader_->Finish();
  }

  absl::Status Begin() {
    for (bool more = true; more && first_.empty();) {
      SVGDB_ASSIGN_OR_RETURN(more, Receive(first_));
    }
    std::ranges::sort(notes_, {}, &Note::number);
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Read(std::string& bytes) override {
    if (first_.empty()) return Receive(bytes);
    bytes += std::exchange(first_, {});
    return true;
  }

  std::span<const Note> notes() const override { return notes_; }

 private:
  absl::StatusOr<bool> Receive(std::string& bytes) {
    if (reader_ == nullptr) return false;
    pb::CopyResponse piece;
    if (!reader_->Read(&piece)) {
      SVGDB_RETURN_IF_ERROR(FromPeer(std::exchange(reader_, nullptr)->Finish(), node_));
      return false;
    }
    for (const auto& [number, note] : piece.notes()) notes_.push_back({number, note});
    bytes += piece.data();
    return true;
  }

  std::string node_;
  grpc::ClientContext context_;
  std::stop_callback<std::function<void()>> on_stop_;
  std::stop_callback<std::function<void()>> on_cancel_;
  std::unique_ptr<grpc::ClientReader<pb::CopyResponse>> reader_;
  std::string first_;
  std::vector<Note> notes_;
};

}  // namespace

// The calls that have been started and have not ended. AwaitNext() must be called until it returns
// null.
class Peers::PendingCalls {
 public:
  struct PendingCall {
    PeerCall* call = nullptr;
    grpc::ClientContext context;
    std::unique_ptr<grpc::ClientAsyncResponseReader<pb::AskResponse>> reader;
    grpc::Status status;
  };

  size_t size() const { return pending_.size(); }
  PendingCall& Add() { return pending_.emplace_back(); }
  grpc::CompletionQueue* queue() { return queue_.has_value() ? &*queue_ : &queue_.emplace(); }

  void Cancel() {
    for (PendingCall& one : pending_) one.context.TryCancel();
  }

  // Waits for the next call to end.
  PeerCall* AwaitNext(const CallContext& context) {
    if (pending_.empty()) return nullptr;
    void* tag = nullptr;
    bool ok = false;
    while (queue_->AsyncNext(&tag, &ok, std::chrono::system_clock::now() + 50ms) !=
           grpc::CompletionQueue::GOT_EVENT) {
      if (context.cancelled()) Cancel();
    }
    const auto one =
        std::ranges::find(pending_, tag, [](PendingCall& each) -> void* { return &each; });
    PeerCall* call = one->call;
    if (!one->status.ok()) call->response = FromPeer(one->status, call->request.target().node());
    pending_.erase(one);
    return call;
  }

 private:
  std::optional<grpc::CompletionQueue> queue_;
  std::list<PendingCall> pending_;
};

struct Peers::Link {
  uint64_t incarnation;
  Clock::time_point made;
  std::unique_ptr<pb::PeerService::Stub> stub;
  std::string authorization;
};

pb::Target TargetOf(const pb::Catalog& catalog, const std::string& node, ShardId shard,
                    uint64_t position) {
  pb::Target target;
  target.set_cluster_id(catalog.cluster_id());
  target.set_node(node);
  target.set_collection(shard.collection);
  target.set_shard(shard.shard);
  target.set_position(position);
  return target;
}

Peers::Peers(const ClusterOptions& options, std::shared_ptr<grpc::ChannelCredentials> credentials,
             Local local)
    : node_name_(options.node_name), local_(std::move(local)) {
  SetCredentials(options.api_key, std::move(credentials));
}

void Peers::SetCredentials(const std::string& api_key,
                           std::shared_ptr<grpc::ChannelCredentials> credentials) {
  const MutexLock lock(mutex_);
  authorization_ = api_key.empty() ? "" : "Bearer " + api_key;
  if (credentials != nullptr) credentials_ = std::move(credentials);
  links_.clear();
}

absl::StatusOr<std::shared_ptr<Peers::Link>> Peers::LinkTo(const pb::Catalog& catalog,
                                                           const std::string& node) {
  const pb::Member* member = FindMember(catalog, node);
  if (member == nullptr)
    return absl::UnavailableError(absl::StrCat("node ", Quote(node), " has left"));
  const MutexLock lock(mutex_);
  std::shared_ptr<Link>& link = links_[node];
  if (link == nullptr || link->incarnation != member->incarnation() ||
      (silent_.contains(node) && Clock::now() - link->made > kFailedChannelLifetime)) {
    const auto channel =
        grpc::CreateCustomChannel("dns:///" + member->address(), credentials_, Arguments());
    link = std::make_shared<Link>(Link{member->incarnation(), Clock::now(),
                                       pb::PeerService::NewStub(channel), authorization_});
  }
  return link;
}

void Peers::Start(const pb::Catalog& catalog, PeerCall& call,
                  std::optional<Clock::duration> timeout, PendingCalls& pending) {
  const auto link = LinkTo(catalog, call.request.target().node());
  if (!link.ok()) {
    call.response = link.status();
    return;
  }
  PendingCalls::PendingCall& one = pending.Add();
  one.call = &call;
  one.context.AddMetadata("authorization", (*link)->authorization);
  if (timeout.has_value()) one.context.set_deadline(std::chrono::system_clock::now() + *timeout);
  one.reader = (*link)->stub->AsyncAsk(&one.context, call.request, pending.queue());
  one.reader->Finish(&call.response.emplace(), &one.status, &one);
}

void Peers::Ask(const pb::Catalog& catalog, std::span<PeerCall> calls, const CallContext& context,
                std::optional<Clock::duration> timeout) {
  const auto is_local = [&](const PeerCall& call) {
    return call.request.target().node() == node_name_;
  };
  // Each pending call takes a thread on its node, and memory here for its reply.
  const size_t max_pending = kMaxPendingCallsPerNode * catalog.members_size();
  PendingCalls pending;
  absl::Status room;
  auto next = calls.begin();
  const auto start_more = [&] {
    for (; next != calls.end() && pending.size() < max_pending; ++next) {
      if (is_local(*next)) continue;
      if (room.ok()) {
        Start(catalog, *next, timeout, pending);
      } else {
        next->response = room;
      }
    }
  };
  start_more();
  for (PeerCall& call : calls) {
    if (!is_local(call)) continue;
    call.response = local_(call, context);
    if (!call.response.ok() && !absl::IsUnavailable(call.response.status()))
      call.response = AsFaultOfNode(call.response.status(), node_name_);
  }
  for (; PeerCall* call = pending.AwaitNext(context); start_more()) {
    if (call->request.has_probe())
      NoteProbe(call->request.target().node(), call->response.status());
    if (room.ok() && call->response.ok()) room = context.claim(call->response->reply().size());
    if (room.ok()) continue;
    call->response = room;
    pending.Cancel();
  }
}

absl::StatusOr<std::unique_ptr<CopyStream>> Peers::Copy(const pb::Catalog& catalog,
                                                        const pb::CopyRequest& request,
                                                        const std::stop_token& stop) {
  SVGDB_ASSIGN_OR_RETURN(const auto link, LinkTo(catalog, request.target().node()));
  MutexLock lock(mutex_);
  const std::stop_token cancel = copy_cancellers_[request.target().node()].get_token();
  lock.Unlock();
  auto stream =
      std::make_unique<GrpcCopyStream>(*link->stub, link->authorization, request, stop, cancel);
  SVGDB_RETURN_IF_ERROR(stream->Begin());
  return stream;
}

void Peers::CancelCopiesFrom(const std::string& node) {
  MutexLock lock(mutex_);
  const auto canceller = copy_cancellers_.extract(node);
  lock.Unlock();
  if (!canceller.empty()) canceller.mapped().request_stop();
}

void Peers::NoteProbe(const std::string& node, const absl::Status& status) {
  const MutexLock lock(mutex_);
  if (status.ok()) {
    if (silent_.erase(node) > 0) spdlog::info("node {} answers", Quote(node));
  } else if (silent_.insert(node).second) {
    spdlog::warn("no answer from {}", std::string(status.message()));
  }
}

bool Peers::IsSilent(const std::string& node) const {
  const MutexLock lock(mutex_);
  return silent_.contains(node);
}

}  // namespace svgdb::cluster
