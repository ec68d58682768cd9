// Gives a thread to each HTTP request, and none to a connection that waits for one.
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <thread>

#include "absl/container/node_hash_map.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/http/connection.h"

namespace svgdb::http {

// Idle threads wait in epoll, and the one that wakes reads the request and serves it. When
// connections or threads run out, the client that has kept the server waiting longest is cut off,
// so slow clients cannot shut out others.
class HttpServer {
 public:
  // It must answer the request whose head has been read. Several threads call it at once.
  using Handler = std::function<void(Connection&)>;

  struct Limits {
    size_t connections;
    size_t threads;
    Clock::duration stall_timeout;
  };

  // `tls` must outlive the result.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(const ServerTls& tls,
                                                           const Limits& limits, Handler handler);

  // Cancels the calls in progress, and waits for them to return.
  ~HttpServer();

  // Takes a connected, non-blocking socket.
  void Adopt(UniqueFd socket);

 private:
  struct Client {
    Client(UniqueFd socket, TlsSession tls, Clock::duration stall_timeout)
        : connection(std::move(socket), std::move(tls), stall_timeout) {}

    Connection connection;
    // These two need `mutex_`.
    bool has_thread = false;
    bool is_cut_off = false;
  };

  HttpServer(const ServerTls& tls, const Limits& limits, Handler handler);

  // Returns false if there may be no more threads.
  bool AddThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunThread();
  // Serves the requests that have come. Returns whether the connection stays open.
  bool Serve(Connection& connection) const;
  // Has one thread wake once the client can go on. `operation` is that of epoll_ctl().
  bool Watch(Client& client, int operation) const;
  // Returns false if the server is waiting for no client.
  bool CutOffSlowest(bool must_have_thread) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void WakeOverdue();

  const Limits limits_;
  const Handler handler_;
  TlsAcceptor tls_;
  const UniqueFd epoll_;
  const UniqueFd stop_event_;

  Mutex mutex_;
  // By descriptor. Only the thread that serves a client removes it.
  absl::node_hash_map<int, Client> clients_ ABSL_GUARDED_BY(mutex_);
  size_t threads_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t idle_threads_ ABSL_GUARDED_BY(mutex_) = 0;
  std::condition_variable thread_ended_;
  std::jthread timer_;
};

}  // namespace svgdb::http
