#include "client/cpp/channel.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <cerrno>
#include <fstream>
#include <sstream>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::client {
namespace {

constexpr int kMaxReplyBytes = 512U << 20U;

// Returns the host of HOST:PORT, or nothing if the address has another form.
std::optional<std::string> HostOf(const std::string& address) {
  const size_t colon = address.rfind(':');
  if (colon == std::string::npos) return std::nullopt;
  const std::string port = address.substr(colon + 1);
  int number = 0;
  if (port.find_first_not_of("0123456789") != std::string::npos ||
      !absl::SimpleAtoi(port, &number) || number < 1 || number > 65535) {
    return std::nullopt;
  }
  std::string host = absl::AsciiStrToLower(address.substr(0, colon));
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const absl::string_view punctuation = bracketed ? ":.%-_" : ".-_";
  for (const char c : host) {
    if (!absl::ascii_isalnum(c) && !absl::StrContains(punctuation, c)) return std::nullopt;
  }
  if (host.empty()) return std::nullopt;
  return host;
}

// A server's wildcard address, when dialled, also means this machine.
bool IsThisMachine(const std::string& host) {
  const bool ipv4 = host.find_first_not_of("0123456789.") == std::string::npos;
  return (ipv4 && host.starts_with("127.")) || host == "::1" || host == "localhost" ||
         host.ends_with(".localhost") || host == "0.0.0.0" || host == "::";
}

// `label` is the end of the expected PEM label, such as "PRIVATE KEY". An empty path gives "".
absl::StatusOr<std::string> ReadPem(const std::string& path, const std::string& label) {
  if (path.empty()) return "";
  const std::ifstream file(path);
  if (!file) {
    return absl::InvalidArgumentError(absl::StrCat("cannot read ", Printable(path), ": ",
                                                   std::generic_category().message(errno)));
  }
  std::ostringstream content;
  content << file.rdbuf();
  std::string text = content.str();
  if (absl::StrContains(text, label + "-----") && !absl::StrContains(text, "ENCRYPTED"))
    return text;
  return absl::InvalidArgumentError(
      absl::StrCat(Printable(path), " holds no unencrypted PEM ", absl::AsciiStrToLower(label)));
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Credentials(const TlsOptions& tls) {
  if (tls.cert_file.empty() != tls.key_file.empty())
    return absl::InvalidArgumentError("a client certificate and its key must be given together");
  grpc::SslCredentialsOptions options;
  SVGDB_TRY_ASSIGN(options.pem_root_certs, ReadPem(tls.ca_file, "CERTIFICATE"));
  SVGDB_TRY_ASSIGN(options.pem_cert_chain, ReadPem(tls.cert_file, "CERTIFICATE"));
  SVGDB_TRY_ASSIGN(options.pem_private_key, ReadPem(tls.key_file, "PRIVATE KEY"));
  return grpc::SslCredentials(options);
}

void SetPings(Pings pings, grpc::ChannelArguments& arguments) {
  const bool eager = pings == Pings::kEager;
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, eager ? 1000 : 10'000);
  const int patient_ms = pings == Pings::kSlowLink ? 300'000 : 20'000;
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, eager ? 1250 : patient_ms);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // A node may come back at another IP address.
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  if (!eager) return;
  // Despite its name, this argument limits the time for connecting, handshakes included.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 2000);
  arguments.SetInt(GRPC_ARG_DNS_ARES_QUERY_TIMEOUT_MS, 2000);
}

}  // namespace

std::vector<std::string> SplitAddresses(const std::string& list) {
  std::vector<std::string> addresses = absl::StrSplit(list, ',');
  if (addresses.size() > 1) {
    for (std::string& address : addresses) absl::StripAsciiWhitespace(&address);
  }
  return addresses;
}

absl::StatusOr<ChannelFactory> MakeChannelFactory(const std::string& address,
                                                  const std::optional<TlsOptions>& tls) {
  const bool is_socket = address.starts_with("unix:/");
  const std::optional<std::string> host = is_socket ? "localhost" : HostOf(address);
  if (!host) {
    return absl::InvalidArgumentError(absl::StrCat("the server address ", Excerpt(address),
                                                   " is not HOST:PORT, such as 127.0.0.1:50051"));
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMaxReplyBytes);
  if (IsThisMachine(*host)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // A new client must not inherit another client's backoff, and an existing client should soon
  // notice that the server is back. By default, gRPC's backoff grows to two minutes.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  std::shared_ptr<grpc::ChannelCredentials> credentials = grpc::InsecureChannelCredentials();
  if (tls) {
    SVGDB_TRY_ASSIGN(credentials, Credentials(*tls));
    if (!tls->server_name.empty()) arguments.SetSslTargetNameOverride(tls->server_name);
  }
  return [target = is_socket ? address : "dns:///" + address, credentials, arguments](Pings pings) {
    grpc::ChannelArguments with_pings = arguments;
    SetPings(pings, with_pings);
    return grpc::CreateCustomChannel(target, credentials, with_pings);
  };
}

}  // namespace svgdb::client
