// The URLs of --nats.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace svgdb::cluster {

struct NatsLogin {
  bool operator==(const NatsLogin&) const = default;

  // Empty if `secret` is a token.
  std::string user;
  std::string secret;
};

struct NatsUrl {
  bool tls = false;
  // HOST or HOST:PORT. It holds no credentials, so it may be logged.
  std::string address;
  // The logins to try, in order: the credentials as written, and then percent-decoded if that
  // differs. Empty if the URL has no credentials.
  std::vector<NatsLogin> logins{};
};

// Parses [nats://|tls://][USER:PASSWORD@|TOKEN@]HOST[:PORT]. An error never quotes the URL.
absl::StatusOr<NatsUrl> ParseNatsUrl(std::string_view url);

}  // namespace svgdb::cluster
