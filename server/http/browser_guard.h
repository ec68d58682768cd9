// Keeps the pages of other sites from using a visitor's browser to reach the server.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/http/message.h"

namespace svgdb::http {

class BrowserGuard {
 public:
  struct Options {
    // Each is SCHEME://HOST[:PORT], or "*" for all.
    std::vector<std::string> origins{};
    // Host names without ports.
    std::vector<std::string> hosts{};
    bool is_on_loopback = true;
    bool has_tls = false;
  };

  static absl::StatusOr<BrowserGuard> Create(Options options);

  // Returns PermissionDenied for a host name that another site could have pointed at this server.
  // Keys protect a server without this check.
  absl::Status CheckHost(const RequestHead& head) const;

  // Returns the headers that let an allowed page of another origin read the response, or
  // PermissionDenied. Any site may link to a path that `is_public`.
  absl::StatusOr<std::string> CheckOrigin(const RequestHead& head, bool is_public) const;

 private:
  explicit BrowserGuard(Options options) : options_(std::move(options)) {}

  Options options_;
};

}  // namespace svgdb::http
