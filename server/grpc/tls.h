// Reads the TLS files, for the server's ports and for its calls to other nodes.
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
  // If set, every client must show a certificate that this CA has signed.
  std::string client_ca;
};

// The contents of TlsFiles, which have been checked.
struct TlsTexts {
  std::string chain;
  std::string key;
  std::string client_roots;
};

// The server's side of TLS, or of plain connections if no file is named.
class ServerTls {
 public:
  // Checks the files first, since gRPC would report a bad one only as a failed handshake.
  static absl::StatusOr<ServerTls> Load(const TlsFiles& files);

  const std::shared_ptr<grpc::ServerCredentials>& credentials() const { return credentials_; }

  // What was last read. It is null without TLS.
  std::shared_ptr<const TlsTexts> texts() const;

  // Reads the files again, for the connections to come. After a failure the old ones stay in use.
  absl::Status Reload() const;

 private:
  class Reloadable;

  std::shared_ptr<grpc::ServerCredentials> credentials_;
  Reloadable* reloadable_ = nullptr;  // Points to `credentials_`, or is null without TLS.
};

// Returns the credentials for calls to other nodes, which must use TLS if this one does. An empty
// `ca` stands for the system's root certificates.
absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakePeerCredentials(
    const TlsFiles& files, const std::string& ca);

}  // namespace svgdb
