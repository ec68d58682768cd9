#include "server/cluster/nats/nats_url.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"

namespace svgdb::cluster {
namespace {

// A percent sign that starts no escape stands for itself.
std::string PercentDecoded(const std::string& text) {
  std::string decoded;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '%' && i + 2 < text.size() && absl::ascii_isxdigit(text[i + 1]) &&
        absl::ascii_isxdigit(text[i + 2])) {
      decoded += absl::HexStringToBytes(text.substr(i + 1, 2));
      i += 2;
    } else {
      decoded += text[i];
    }
  }
  return decoded;
}

std::vector<NatsLogin> LoginsOf(const std::string& credentials) {
  const size_t colon = credentials.find(':');
  const NatsLogin written = colon == std::string::npos ? NatsLogin{"", credentials}
                                                       : NatsLogin{credentials.substr(0, colon),
                                                                   credentials.substr(colon + 1)};
  const NatsLogin decoded{PercentDecoded(written.user), PercentDecoded(written.secret)};
  if (decoded == written) return {written};
  return {written, decoded};
}

bool IsHostAndPort(std::string_view address) {
  const size_t colon = address.rfind(':');
  return !address.empty() && address.find('/') == std::string_view::npos &&
         (colon == std::string_view::npos || address.ends_with(']') ||
          std::ranges::all_of(address.substr(colon + 1), absl::ascii_isdigit));
}

}  // namespace

absl::StatusOr<NatsUrl> ParseNatsUrl(std::string_view url) {
  NatsUrl parsed;
  std::string_view scheme = "nats";
  if (const size_t end = url.find("://"); end != std::string_view::npos) {
    scheme = url.substr(0, end);
    url.remove_prefix(end + 3);
  }
  // The last '@' ends the credentials, because a password may contain one and a host may not.
  if (const size_t at = url.rfind('@'); at != std::string_view::npos) {
    parsed.logins = LoginsOf(std::string(url.substr(0, at)));
    url.remove_prefix(at + 1);
  }
  if (url.ends_with('/')) url.remove_suffix(1);
  if ((scheme != "nats" && scheme != "tls") || !IsHostAndPort(url)) {
    return absl::InvalidArgumentError(
        "--nats has a URL that is not nats://HOST:PORT or tls://HOST:PORT, with USER:PASSWORD@ "
        "before HOST or not; write a comma in a password as %2C");
  }
  parsed.tls = scheme == "tls";
  parsed.address = url;
  return parsed;
}

}  // namespace svgdb::cluster
