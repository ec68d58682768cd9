#include "server/local/call_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>

#include "core/base/bytes.h"
#include "core/base/status_macros.h"
#include "server/api/messages/parse.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/request_claim.h"

namespace svgdb::local {
namespace {

// A header is the length of the message, and one byte: the length of the RPC's name in a request,
// and the status code in a reply.
using Header = std::array<char, sizeof(uint32_t) + 1>;

// A blocking socket whose reads and writes fail after the stall timeout.
class Connection {
 public:
  Connection(int socket, std::chrono::seconds stall_timeout) : socket_(socket) {
    const timeval timeout{stall_timeout.count(), 0};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
      setsockopt(socket, SOL_SOCKET, option, &timeout, sizeof(timeout));
  }

  // Waits as long as it takes for the next request. Returns false once there can be none.
  bool AwaitRequest() {
    while (unread_.empty() && !Refill()) {
      if (errno != EAGAIN) return false;
    }
    return !has_failed_;
  }

  // Drops the bytes if `out` is null. After one failure, every read fails.
  bool Read(char* out, size_t size) {
    while (size > 0 && !has_failed_) {
      has_failed_ = unread_.empty() && !Refill();
      const size_t count = std::min(size, unread_.size());
      if (out != nullptr) out += unread_.copy(out, count);
      unread_.remove_prefix(count);
      size -= count;
    }
    return !has_failed_;
  }

  bool Write(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t count = send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
      if (count < 0 && errno != EINTR) return false;
      if (count > 0) bytes.remove_prefix(count);
    }
    return true;
  }

  // Thread-safe.
  bool IsClosed() const {
    pollfd event{socket_, POLLRDHUP, 0};
    return poll(&event, 1, /*timeout=*/0) > 0;
  }

 private:
  // After a failure, errno is EAGAIN only if the client was merely silent.
  bool Refill() {
    const ssize_t count = TEMP_FAILURE_RETRY(recv(socket_, buffer_.data(), buffer_.size(), 0));
    if (count == 0) errno = EPIPE;
    if (count > 0) unread_ = {buffer_.data(), static_cast<size_t>(count)};
    return count > 0;
  }

  const int socket_;
  std::array<char, 64 << 10> buffer_;
  std::string_view unread_;
  bool has_failed_ = false;
};

// One call, whose header has been read.
class Call final : public Exchange {
 public:
  Call(Connection& connection, size_t request_bytes, const api::Guards& guards)
      : connection_(connection), guards_(guards), unread_bytes_(request_bytes) {}

  // Returns whether the connection can carry another call.
  bool Serve(std::string_view name, api::Handlers& handlers) {
    const absl::Status status = Run(name, handlers);
    claim_.reset();
    if (!status.ok()) reply_ = std::string(status.message());
    std::string header;
    AppendLittleEndian<uint32_t>(header, reply_.size());
    header += static_cast<char>(status.code());
    reply_.insert(0, header);
    return connection_.Read(nullptr, unread_bytes_) && connection_.Write(reply_);
  }

  absl::StatusOr<bool> Receive(google::protobuf::Message& request) override {
    claim_.emplace(guards_.memory, rpc_->rules.effect);
    SVGDB_RETURN_IF_ERROR(claim_->AddBytes(unread_bytes_));
    std::string bytes(std::exchange(unread_bytes_, 0), '\0');
    if (!connection_.Read(bytes.data(), bytes.size()))
      return absl::CancelledError("the call was cancelled");
    SVGDB_RETURN_IF_ERROR(
        ParseRequest(bytes, request, [&](size_t parts) { return claim_->AddParts(parts); }));
    return true;
  }

  absl::Status Send(std::string reply, bool /*last*/) override {
    reply_ = std::move(reply);
    return absl::OkStatus();
  }

 private:
  absl::Status Run(std::string_view name, api::Handlers& handlers) {
    const auto found = std::ranges::find(AllRpcs(), name, &Rpc::name);
    // Transfers are streams.
    if (found == AllRpcs().end() || found->rules.queue == api::Queue::kTransfers)
      return absl::UnimplementedError("");
    if (unread_bytes_ > kMaxRequestBytes)
      return absl::ResourceExhaustedError("the request is larger than 64 MiB");
    rpc_ = &*found;
    const auto no_key = [] { return std::string_view(); };
    const auto cancelled = [&] { return connection_.IsClosed(); };
    return api::Admit(guards_, {rpc_->rules, no_key, cancelled}, [&](const CallContext& context) {
      return rpc_->serve(handlers, *this, context);
    });
  }

  Connection& connection_;
  const api::Guards& guards_;
  size_t unread_bytes_;
  const Rpc* rpc_ = nullptr;
  std::optional<RequestClaim> claim_;
  std::string reply_;
};

void ServeConnection(int socket, api::Handlers& handlers, const GrpcGuards& guards) {
  Connection connection(socket, guards.stall_timeout);
  for (Header header; connection.AwaitRequest() && connection.Read(header.data(), header.size());) {
    const CountedCall counted;
    uint32_t size = 0;
    std::string_view fields(header.data(), header.size());
    ConsumeLittleEndian(fields, size);
    std::string name(static_cast<unsigned char>(header.back()), '\0');
    if (!connection.Read(name.data(), name.size()) ||
        !Call(connection, size, guards.admission).Serve(name, handlers))
      break;
  }
}

}  // namespace

std::unique_ptr<ConnectionThreads> ServeCalls(UniqueFd listener, api::Handlers& handlers,
                                              const GrpcGuards& guards) {
  return std::make_unique<ConnectionThreads>(
      std::move(listener), [&](int socket) { ServeConnection(socket, handlers, guards); });
}

}  // namespace svgdb::local
