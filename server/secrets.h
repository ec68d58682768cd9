// The server's API keys and certificates, which SIGHUP reads again.
#pragma once

#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "server/api/api_keys.h"
#include "server/grpc/tls.h"
#include "server/options.h"

namespace svgdb {

namespace cluster {
class Node;
}

class Secrets {
 public:
  // `options` must outlive the result.
  static absl::StatusOr<std::unique_ptr<Secrets>> Load(const ServerOptions& options);

  const CurrentKeys& keys() const { return keys_; }
  const ServerTls& tls() const { return tls_; }

  // Reads the files again, and logs the outcome. The keys and the certificates are replaced
  // separately, and each stays as it was if its files are not usable. `node` is null outside a
  // cluster.
  void Reload(cluster::Node* node);

 private:
  Secrets(const ServerOptions& options, ServerTls tls) : options_(options), tls_(std::move(tls)) {}

  absl::Status ReadKeys();

  const ServerOptions& options_;
  CurrentKeys keys_;
  const ServerTls tls_;
};

}  // namespace svgdb
