#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace grpc {
class ChannelCredentials;
class ServerCredentials;
}  // namespace grpc

namespace svgdb {

// Paths of PEM files. All empty means no TLS.
struct TlsFiles {
  std::string certificate;
  std::string key;
  // With this, every client must show a certificate that it signed.
  std::string client_ca;
};

// Checks the files first, since gRPC would report a bad one only as a port that it cannot open.
absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeCredentials(const TlsFiles& files);

// For calls to a server that is set up like this one. `ca` may be empty, for the system's roots.
absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakePeerCredentials(
    const TlsFiles& files, const std::string& ca);

}  // namespace svgdb
