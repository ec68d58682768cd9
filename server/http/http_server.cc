#include "server/http/http_server.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>

#include "core/base/detached_thread.h"
#include "core/base/sleep.h"
#include "core/base/status_macros.h"
#include "server/grpc/calls_in_progress.h"
#include "server/net/descriptors.h"

namespace svgdb::http {
namespace {

// A thread that has served a request ends if this many are waiting already.
constexpr size_t kMaxIdleThreads = 64;
constexpr std::chrono::milliseconds kOverdueCheckPeriod(250);

}  // namespace

HttpServer::HttpServer(const ServerTls& tls, const Limits& limits, Handler handler)
    : limits_(limits),
      handler_(std::move(handler)),
      tls_(tls),
      epoll_(epoll_create1(EPOLL_CLOEXEC)),
      stop_event_(eventfd(0, EFD_CLOEXEC)) {}

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(const ServerTls& tls,
                                                              const Limits& limits,
                                                              Handler handler) {
  std::unique_ptr<HttpServer> server(new HttpServer(tls, limits, std::move(handler)));
  SVGDB_RETURN_IF_ERROR(server->tls_.NewSession().status());
  epoll_event stop{EPOLLIN, {nullptr}};
  const MutexLock lock(server->mutex_);
  if (epoll_ctl(server->epoll_.get(), EPOLL_CTL_ADD, server->stop_event_.get(), &stop) != 0 ||
      !server->AddThread())
    return absl::ResourceExhaustedError("there is no descriptor or thread left to serve HTTP");
  server->timer_ = std::jthread([self = server.get()](const std::stop_token& token) {
    while (SleepUnlessStopped(kOverdueCheckPeriod, token)) self->WakeOverdue();
  });
  return server;
}

HttpServer::~HttpServer() {
  timer_ = {};
  MutexLock lock(mutex_);
  for (const auto& [descriptor, client] : clients_) shutdown(descriptor, SHUT_RDWR);
  eventfd_write(stop_event_.get(), 1);
  while (threads_ > 0) thread_ended_.wait(lock);
}

void HttpServer::Adopt(UniqueFd socket) {
  const int descriptor = socket.get();
  const int bound = ClientDescriptorBound();
  absl::StatusOr<TlsSession> tls = tls_.NewSession();
  const MutexLock lock(mutex_);
  // Half of the descriptors are left to gRPC's clients.
  const bool is_full = clients_.size() >= std::min<size_t>(limits_.connections, bound / 2);
  if ((is_full && !CutOffSlowest(/*must_have_thread=*/false)) || descriptor >= bound || !tls.ok())
    return;
  Client& client =
      clients_.try_emplace(descriptor, std::move(socket), *std::move(tls), limits_.stall_timeout)
          .first->second;
  if (!Watch(client, EPOLL_CTL_ADD)) clients_.erase(descriptor);
}

bool HttpServer::Watch(Client& client, int operation) const {
  const Socket& socket = client.connection.socket();
  epoll_event event{(socket.awaits_room() ? EPOLLOUT : EPOLLIN) | EPOLLONESHOT, {&client}};
  return epoll_ctl(epoll_.get(), operation, socket.descriptor(), &event) == 0;
}

bool HttpServer::AddThread() {
  if (threads_ == limits_.threads) return false;
  if (!StartDetachedThread([this] { RunThread(); })) return false;
  ++threads_;
  ++idle_threads_;
  return true;
}

void HttpServer::RunThread() {
  MutexLock lock(mutex_);
  while (true) {
    lock.Unlock();
    epoll_event event{};
    TEMP_FAILURE_RETRY(epoll_wait(epoll_.get(), &event, 1, /*timeout=*/-1));
    lock.Lock();
    --idle_threads_;
    auto* const client = static_cast<Client*>(event.data.ptr);
    if (client == nullptr) break;
    if (idle_threads_ == 0 && !AddThread()) CutOffSlowest(/*must_have_thread=*/true);
    client->has_thread = true;
    lock.Unlock();
    const bool stays_open = Serve(client->connection);
    lock.Lock();
    client->has_thread = false;
    if (!stays_open || !Watch(*client, EPOLL_CTL_MOD))
      clients_.erase(client->connection.socket().descriptor());
    if (idle_threads_ == kMaxIdleThreads) break;
    ++idle_threads_;
  }
  --threads_;
  thread_ended_.notify_all();
}

bool HttpServer::Serve(Connection& connection) const {
  do {
    const Connection::Progress progress = connection.ReadHead();
    if (progress != Connection::Progress::kHasRequest)
      return progress == Connection::Progress::kWaiting;
    {
      const CountedCall counted;
      handler_(connection);
    }
    if (!connection.FinishRequest()) return false;
  } while (connection.has_unread_bytes());
  return true;
}

bool HttpServer::CutOffSlowest(bool must_have_thread) {
  Client* slowest = nullptr;
  Clock::time_point earliest = Clock::time_point::max();
  for (auto& [descriptor, client] : clients_) {
    const Clock::time_point since = client.connection.waiting_since();
    if (since >= earliest || client.is_cut_off || (must_have_thread && !client.has_thread))
      continue;
    slowest = &client;
    earliest = since;
  }
  if (slowest == nullptr) return false;
  slowest->is_cut_off = true;
  // This wakes a thread, which finds that the connection has ended.
  shutdown(slowest->connection.socket().descriptor(), SHUT_RDWR);
  return true;
}

void HttpServer::WakeOverdue() {
  const Clock::time_point now = Clock::now();
  const MutexLock lock(mutex_);
  for (const auto& [descriptor, client] : clients_) {
    if (client.has_thread || client.connection.head_due() > now) continue;
    // The thread that wakes can still say why, unless the client accepts nothing.
    shutdown(descriptor, client.connection.socket().awaits_room() ? SHUT_RDWR : SHUT_RD);
  }
}

}  // namespace svgdb::http
