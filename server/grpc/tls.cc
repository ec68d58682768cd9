#include "server/grpc/tls.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include <cerrno>
#include <fstream>
#include <sstream>
#include <system_error>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/mutex.h"
#include "core/base/status_macros.h"

namespace svgdb {

namespace {

template <typename T>
struct Pem {
  std::string text;
  std::shared_ptr<T> first;
};

// Without this callback, OpenSSL would ask at the terminal for the password of an encrypted key.
int NoPassword(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

template <typename T>
absl::StatusOr<Pem<T>> ReadPem(const char* flag, const std::string& path, const char* wanted,
                               T* (*parse)(BIO*, T**, pem_password_cb*, void*), void (*free)(T*)) {
  const std::ifstream file(path);
  if (!file) {
    return absl::InvalidArgumentError(absl::StrFormat("cannot read %s %s: %s", flag, path,
                                                      std::generic_category().message(errno)));
  }
  std::ostringstream content;
  content << file.rdbuf();
  Pem<T> pem{content.str(), nullptr};
  const std::shared_ptr<BIO> input(BIO_new_mem_buf(pem.text.c_str(), -1), BIO_free);
  pem.first.reset(parse(input.get(), nullptr, NoPassword, nullptr), free);
  if (pem.first != nullptr) return pem;
  return absl::InvalidArgumentError(absl::StrFormat("%s %s holds no %s", flag, path, wanted));
}

// A file that is still being written may have a good first certificate and half of a second.
absl::StatusOr<Pem<X509>> ReadCertificates(const char* flag, const std::string& path) {
  SVGDB_ASSIGN_OR_RETURN(Pem<X509> pem,
                         ReadPem(flag, path, "PEM certificate", PEM_read_bio_X509, X509_free));
  const std::shared_ptr<BIO> input(BIO_new_mem_buf(pem.text.c_str(), -1), BIO_free);
  ERR_clear_error();
  while (X509* next = PEM_read_bio_X509(input.get(), nullptr, NoPassword, nullptr)) X509_free(next);
  const bool is_whole = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  ERR_clear_error();
  if (is_whole) return pem;
  return absl::InvalidArgumentError(
      absl::StrFormat("%s %s has a certificate that is malformed or cut short", flag, path));
}

absl::StatusOr<Pem<EVP_PKEY>> ReadKey(const std::string& path) {
  return ReadPem("--tls-key", path, "PEM private key without a password", PEM_read_bio_PrivateKey,
                 EVP_PKEY_free);
}

absl::StatusOr<TlsTexts> ReadTlsFiles(const TlsFiles& files) {
  SVGDB_ASSIGN_OR_RETURN(const auto chain, ReadCertificates("--tls-cert", files.certificate));
  SVGDB_ASSIGN_OR_RETURN(const auto key, ReadKey(files.key));
  if (X509_check_private_key(chain.first.get(), key.first.get()) != 1) {
    return absl::InvalidArgumentError(
        absl::StrFormat("--tls-key %s is not the key of the first certificate in %s", files.key,
                        files.certificate));
  }
  if (files.client_ca.empty()) return TlsTexts{chain.text, key.text, ""};
  SVGDB_ASSIGN_OR_RETURN(const auto roots, ReadCertificates("--tls-client-ca", files.client_ca));
  return TlsTexts{chain.text, key.text, roots.text};
}

}  // namespace

// gRPC's C interface can ask for new certificates before each handshake. Its C++ interface only
// offers to watch the files, and takes up whatever it finds in them.
class ServerTls::Reloadable final : public grpc::ServerCredentials {
 public:
  explicit Reloadable(TlsFiles files) : files_(std::move(files)) {}

  absl::Status Read() {
    SVGDB_ASSIGN_OR_RETURN(TlsTexts texts, ReadTlsFiles(files_));
    const MutexLock lock(mutex_);
    texts_ = unfetched_ = std::make_shared<const TlsTexts>(std::move(texts));
    return absl::OkStatus();
  }

  std::shared_ptr<const TlsTexts> texts() {
    const MutexLock lock(mutex_);
    return texts_;
  }

  // The server checks keys itself, and sets no processor.
  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const auto request = files_.client_ca.empty()
                             ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                             : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(request, Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* data, grpc_ssl_server_certificate_config** config) {
    Reloadable& self = *static_cast<Reloadable*>(data);
    const MutexLock lock(self.mutex_);
    const std::shared_ptr<const TlsTexts> texts = std::exchange(self.unfetched_, nullptr);
    if (texts == nullptr) return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair pair{texts->key.c_str(), texts->chain.c_str()};
    // gRPC 1.51 aborts on a fetched configuration without roots, even if it asks for no client's
    // certificate and so never uses them.
    const std::string& roots = texts->client_roots.empty() ? texts->chain : texts->client_roots;
    *config = grpc_ssl_server_certificate_config_create(roots.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const TlsFiles files_;
  Mutex mutex_;
  std::shared_ptr<const TlsTexts> texts_ ABSL_GUARDED_BY(mutex_);
  // What was read since gRPC last asked.
  std::shared_ptr<const TlsTexts> unfetched_ ABSL_GUARDED_BY(mutex_);
};

absl::StatusOr<ServerTls> ServerTls::Load(const TlsFiles& files) {
  ServerTls tls;
  if (files.certificate.empty() && files.key.empty() && files.client_ca.empty()) {
    tls.credentials_ = grpc::InsecureServerCredentials();
    return tls;
  }
  if (files.certificate.empty() || files.key.empty())
    return absl::InvalidArgumentError("TLS needs both --tls-cert and --tls-key");
  auto reloadable = std::make_shared<Reloadable>(files);
  SVGDB_RETURN_IF_ERROR(reloadable->Read());
  tls.reloadable_ = reloadable.get();
  tls.credentials_ = std::move(reloadable);
  return tls;
}

std::shared_ptr<const TlsTexts> ServerTls::texts() const {
  return reloadable_ != nullptr ? reloadable_->texts() : nullptr;
}

absl::Status ServerTls::Reload() const {
  return reloadable_ != nullptr ? reloadable_->Read() : absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakePeerCredentials(
    const TlsFiles& files, const std::string& ca) {
  if (files.certificate.empty()) return grpc::InsecureChannelCredentials();
  SVGDB_ASSIGN_OR_RETURN(const TlsTexts own, ReadTlsFiles(files));
  grpc::SslCredentialsOptions options{"", own.key, own.chain};
  if (!ca.empty()) {
    SVGDB_ASSIGN_OR_RETURN(const auto roots, ReadCertificates("--cluster-ca", ca));
    options.pem_root_certs = roots.text;
  }
  return grpc::SslCredentials(options);
}

}  // namespace svgdb
