#include "server/http/browser_guard.h"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "core/base/quote.h"

namespace svgdb::http {
namespace {

constexpr char kHostCharacters[] = "abcdefghijklmnopqrstuvwxyz0123456789.-_";

// Returns the name in lower case, without a port or a final dot.
std::string NameIn(const std::string& host) {
  const size_t colon = host.rfind(':');
  const bool has_port = colon != std::string::npos &&
                        host.find_first_not_of("0123456789", colon + 1) == std::string::npos;
  return absl::AsciiStrToLower(absl::StripSuffix(has_port ? host.substr(0, colon) : host, "."));
}

bool IsIpv4(const std::string& name) {
  in_addr address{};
  return inet_pton(AF_INET, name.c_str(), &address) == 1;
}

bool IsIpv6(const std::string& name) {
  in6_addr address{};
  return name.starts_with('[') && name.ends_with(']') &&
         inet_pton(AF_INET6, name.substr(1, name.size() - 2).c_str(), &address) == 1;
}

bool IsHostName(const std::string& name) {
  return IsIpv6(name) ||
         (!name.empty() && name.find_first_not_of(kHostCharacters) == std::string::npos);
}

bool IsLocalName(const std::string& name) {
  return name == "localhost" || name.ends_with(".localhost") || name == "[::1]" ||
         (IsIpv4(name) && name.starts_with("127."));
}

// Spells an origin as browsers do.
std::string Canonical(const std::string& origin) {
  const std::string lower = absl::AsciiStrToLower(absl::StripSuffix(origin, "/"));
  return std::string(absl::StripSuffix(lower, lower.starts_with("https:") ? ":443" : ":80"));
}

bool IsOrigin(const std::string& origin) {
  const size_t end = origin.find("://");
  return end != std::string::npos && IsHostName(origin.substr(0, end)) &&
         IsHostName(NameIn(origin.substr(end + 3)));
}

}  // namespace

absl::StatusOr<BrowserGuard> BrowserGuard::Create(Options options) {
  for (std::string& origin : options.origins) {
    origin = Canonical(origin);
    if (origin == "*" || IsOrigin(origin)) continue;
    return absl::InvalidArgumentError(absl::StrFormat(
        "--http-allow-origin has %s but takes origins such as https://app.example.com, or *",
        Quote(origin)));
  }
  for (std::string& host : options.hosts) {
    host = NameIn(host);
    if (IsHostName(host)) continue;
    return absl::InvalidArgumentError(absl::StrFormat(
        "--http-allow-host has %s but takes host names such as db.example.com", Quote(host)));
  }
  return BrowserGuard(std::move(options));
}

absl::Status BrowserGuard::CheckHost(const RequestHead& head) const {
  const std::string name = NameIn(head.host);
  // Every browser sends a name.
  if (head.host.empty() || IsLocalName(name) || std::ranges::count(options_.hosts, name) > 0)
    return absl::OkStatus();
  // No DNS server has a say in where an address leads.
  if (!options_.is_on_loopback && (options_.hosts.empty() || IsIpv4(name) || IsIpv6(name)))
    return absl::OkStatus();
  return absl::PermissionDeniedError(absl::StrFormat(
      "a server without API keys does not answer to the name %s; use localhost, give the server a "
      "key, or start it with --http-allow-host",
      Quote(name)));
}

absl::StatusOr<std::string> BrowserGuard::CheckOrigin(const RequestHead& head,
                                                      bool is_public) const {
  if (!head.origin.has_value()) {
    // A browser names no origin when it follows a link, or loads an image or a script.
    if (is_public || (head.fetch_site != "cross-site" && head.fetch_site != "same-site")) return "";
    return absl::PermissionDeniedError("a page of another origin may not link to this route");
  }
  const std::string origin = Canonical(*head.origin);
  // A server without TLS may stand behind a proxy that has it.
  if (origin == Canonical("https://" + head.host) ||
      (!options_.has_tls && origin == Canonical("http://" + head.host)))
    return "";
  for (const std::string& allowed : options_.origins) {
    if (allowed != "*" && allowed != origin) continue;
    return "Access-Control-Allow-Origin: " + allowed +
           "\r\nAccess-Control-Expose-Headers: Retry-After\r\nVary: Origin\r\n";
  }
  return absl::PermissionDeniedError(absl::StrFormat(
      "a page of the origin %s may not call this server; start it with --http-allow-origin",
      Quote(origin)));
}

}  // namespace svgdb::http
