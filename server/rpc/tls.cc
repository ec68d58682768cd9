#include "server/rpc/tls.h"

#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>
#include <openssl/pem.h>

#include <cerrno>
#include <fstream>
#include <sstream>
#include <system_error>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

template <typename T>
struct Pem {
  std::string text;
  std::shared_ptr<T> first;
};

// OpenSSL would otherwise ask at the terminal.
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

absl::StatusOr<Pem<X509>> ReadCertificates(const char* flag, const std::string& path) {
  return ReadPem(flag, path, "PEM certificate", PEM_read_bio_X509, X509_free);
}

absl::StatusOr<Pem<EVP_PKEY>> ReadKey(const std::string& path) {
  return ReadPem("--tls-key", path, "PEM private key without a password", PEM_read_bio_PrivateKey,
                 EVP_PKEY_free);
}

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeCredentials(const TlsFiles& files) {
  if (files.certificate.empty() && files.key.empty() && files.client_ca.empty())
    return grpc::InsecureServerCredentials();
  if (files.certificate.empty() || files.key.empty())
    return absl::InvalidArgumentError("TLS needs both --tls-cert and --tls-key");
  SVGDB_ASSIGN_OR_RETURN(const auto chain, ReadCertificates("--tls-cert", files.certificate));
  SVGDB_ASSIGN_OR_RETURN(const auto key, ReadKey(files.key));
  if (X509_check_private_key(chain.first.get(), key.first.get()) != 1) {
    return absl::InvalidArgumentError(
        absl::StrFormat("--tls-key %s is not the key of the first certificate in %s", files.key,
                        files.certificate));
  }
  grpc::SslServerCredentialsOptions options(GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE);
  options.pem_key_cert_pairs.push_back({key.text, chain.text});
  if (!files.client_ca.empty()) {
    SVGDB_ASSIGN_OR_RETURN(const auto roots, ReadCertificates("--tls-client-ca", files.client_ca));
    options.pem_root_certs = roots.text;
    options.client_certificate_request = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  return grpc::SslServerCredentials(options);
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakePeerCredentials(
    const TlsFiles& files, const std::string& ca) {
  if (files.certificate.empty()) return grpc::InsecureChannelCredentials();
  SVGDB_ASSIGN_OR_RETURN(const auto chain, ReadCertificates("--tls-cert", files.certificate));
  SVGDB_ASSIGN_OR_RETURN(const auto key, ReadKey(files.key));
  grpc::SslCredentialsOptions options{"", key.text, chain.text};
  if (!ca.empty()) {
    SVGDB_ASSIGN_OR_RETURN(const auto roots, ReadCertificates("--cluster-ca", ca));
    options.pem_root_certs = roots.text;
  }
  return grpc::SslCredentials(options);
}

}  // namespace svgdb
