// A client's connection as a stream of bytes, with or without TLS.
#pragma once

#include <openssl/ssl.h>
#include <poll.h>

#include <chrono>
#include <memory>
#include <span>
#include <string_view>

#include "core/base/mutex.h"
#include "server/grpc/tls.h"
#include "server/net/unique_fd.h"

namespace svgdb::http {

using Clock = std::chrono::steady_clock;
using TlsSession = std::unique_ptr<SSL, decltype(&SSL_free)>;

// Starts the server's side of TLS with the certificates in force. Thread-safe.
class TlsAcceptor {
 public:
  // `tls` must outlive the object.
  explicit TlsAcceptor(const ServerTls& tls) : tls_(tls) {}

  // The session is null if the server has no TLS.
  absl::StatusOr<TlsSession> NewSession();

 private:
  const ServerTls& tls_;
  Mutex mutex_;
  // `context_` was made from `texts_`.
  std::shared_ptr<const TlsTexts> texts_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<SSL_CTX> context_ ABSL_GUARDED_BY(mutex_);
};

// Only the functions that say so are thread-safe.
class Socket {
 public:
  // The results of Read() and Write() other than a number of bytes.
  static constexpr ssize_t kEnded = 0;
  static constexpr ssize_t kWouldBlock = -1;

  // The descriptor must be non-blocking.
  Socket(UniqueFd descriptor, TlsSession tls);

  // Thread-safe.
  int descriptor() const { return descriptor_.get(); }

  // `buffer` must hold a whole record of TLS, so that none waits where poll() cannot see it.
  ssize_t Read(std::span<char> buffer);
  ssize_t Write(std::string_view bytes);

  // Whether the last call would have blocked because the socket is not writable.
  bool awaits_room() const { return awaited_ == POLLOUT; }
  // After kWouldBlock: waits until the call is worth repeating. Returns false at the deadline.
  bool Await(Clock::time_point deadline) const;

  // Tells the client that nothing more will be written.
  void EndWriting();
  // Thread-safe.
  bool HasHungUp() const;

 private:
  ssize_t ResultOfTls(int result);
  ssize_t ResultOfPlain(ssize_t result, short event);

  const UniqueFd descriptor_;
  const TlsSession tls_;
  short awaited_ = POLLIN;
};

}  // namespace svgdb::http
