#include "server/http/socket.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <utility>
#include <vector>

namespace svgdb::http {
namespace {

std::shared_ptr<BIO> OpenText(const std::string& text) {
  return {BIO_new_mem_buf(text.c_str(), -1), BIO_free};
}

std::vector<std::shared_ptr<X509>> CertificatesIn(const std::string& pem) {
  const std::shared_ptr<BIO> input = OpenText(pem);
  std::vector<std::shared_ptr<X509>> all;
  while (X509* next = PEM_read_bio_X509(input.get(), nullptr, nullptr, nullptr))
    all.emplace_back(next, X509_free);
  return all;
}

// Returns null if OpenSSL refuses a certificate or the key.
std::shared_ptr<SSL_CTX> MakeContext(const TlsTexts& texts) {
  std::shared_ptr<SSL_CTX> owner(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX* const context = owner.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS);
  // Without resumed sessions, every client's certificate is checked, and none takes memory.
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);

  const std::vector<std::shared_ptr<X509>> chain = CertificatesIn(texts.chain);
  const std::shared_ptr<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(OpenText(texts.key).get(), nullptr, nullptr, nullptr), EVP_PKEY_free);
  bool is_usable = SSL_CTX_use_certificate(context, chain.front().get()) == 1 &&
                   SSL_CTX_use_PrivateKey(context, key.get()) == 1;
  for (const auto& issuer : std::span(chain).subspan(1))
    is_usable = is_usable && SSL_CTX_add1_chain_cert(context, issuer.get()) == 1;
  for (const auto& root : CertificatesIn(texts.client_roots)) {
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), root.get());
    SSL_CTX_add_client_CA(context, root.get());
  }
  if (!texts.client_roots.empty())
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  ERR_clear_error();
  return is_usable ? owner : nullptr;
}

}  // namespace

absl::StatusOr<TlsSession> TlsAcceptor::NewSession() {
  std::shared_ptr<const TlsTexts> texts = tls_.texts();
  if (texts == nullptr) return TlsSession(nullptr, SSL_free);
  const MutexLock lock(mutex_);
  if (texts != texts_) {
    if (auto context = MakeContext(*texts)) context_ = std::move(context);
    texts_ = std::move(texts);
  }
  TlsSession session(context_ != nullptr ? SSL_new(context_.get()) : nullptr, SSL_free);
  if (session != nullptr) return session;
  return absl::InvalidArgumentError("OpenSSL cannot use --tls-cert; its key may be too short");
}

Socket::Socket(UniqueFd descriptor, TlsSession tls)
    : descriptor_(std::move(descriptor)), tls_(std::move(tls)) {
  if (tls_ == nullptr) return;
  SSL_set_fd(tls_.get(), descriptor_.get());
  SSL_set_accept_state(tls_.get());  // The first reads do the handshake.
}

ssize_t Socket::Read(std::span<char> buffer) {
  if (tls_ == nullptr)
    return ResultOfPlain(recv(descriptor(), buffer.data(), buffer.size(), 0), POLLIN);
  return ResultOfTls(SSL_read(tls_.get(), buffer.data(), static_cast<int>(buffer.size())));
}

ssize_t Socket::Write(std::string_view bytes) {
  if (tls_ == nullptr)
    return ResultOfPlain(send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL), POLLOUT);
  return ResultOfTls(SSL_write(tls_.get(), bytes.data(), static_cast<int>(bytes.size())));
}

ssize_t Socket::ResultOfPlain(ssize_t result, short event) {
  awaited_ = result < 0 ? event : short{POLLIN};
  if (result >= 0) return result;
  return errno == EAGAIN || errno == EINTR ? kWouldBlock : kEnded;
}

ssize_t Socket::ResultOfTls(int result) {
  const int error = SSL_get_error(tls_.get(), result);
  awaited_ = error == SSL_ERROR_WANT_WRITE ? POLLOUT : POLLIN;
  if (result > 0) return result;
  ERR_clear_error();  // The thread's next connection must not find this one's errors.
  return error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE ? kWouldBlock : kEnded;
}

bool Socket::Await(Clock::time_point deadline) const {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now()).count();
  pollfd event{descriptor(), awaited_, 0};
  return left > 0 && poll(&event, 1, static_cast<int>(std::min<int64_t>(left, INT_MAX))) != 0;
}

void Socket::EndWriting() {
  if (tls_ != nullptr) {
    SSL_shutdown(tls_.get());
    ERR_clear_error();
  }
  shutdown(descriptor(), SHUT_WR);
}

bool Socket::HasHungUp() const {
  pollfd event{descriptor(), POLLRDHUP, 0};
  return poll(&event, 1, /*timeout=*/0) > 0;
}

}  // namespace svgdb::http
