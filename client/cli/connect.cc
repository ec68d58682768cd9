#include "client/cli/connect.h"

#include <cmath>
#include <cstdlib>

#include "absl/strings/numbers.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::cli {
namespace {

std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

absl::StatusOr<client::Client> Connect(const Arguments& arguments,
                                       std::unique_ptr<LocalServer>& local) {
  const auto setting = [&](const char* parameter, const char* variable) {
    return arguments.Has(parameter) ? arguments.Text(parameter) : Variable(variable);
  };
  client::ClientOptions options;
  if (arguments.Has("--server") || !Variable("SVGDB_SERVER").empty())
    options.address = setting("--server", "SVGDB_SERVER");
  SVGDB_TRY_ASSIGN(const auto seconds, arguments.Number<double>("--timeout"));
  if (seconds) {
    if (std::isnan(*seconds)) return arguments.Refuse("--timeout", "a number");
    options.timeout = absl::Seconds(*seconds);
  }
  if (arguments.Has(kPath)) {
    if (arguments.Has("--server"))
      return absl::InvalidArgumentError("give either --server or --path, not both");
    if (arguments.Text(kPath).empty()) return arguments.Refuse(kPath, "a directory");
    SVGDB_TRY_ASSIGN(local, LocalServer::Join(arguments.Text(kPath)));
    options.address = local->address();
    return client::Client::Create(options);
  }
  options.api_key = setting("--api-key", "SVGDB_API_KEY");

  bool wants_tls = false;
  if (const std::string text = Variable("SVGDB_TLS");
      !text.empty() && !absl::SimpleAtob(text, &wants_tls))
    return absl::InvalidArgumentError("SVGDB_TLS is " + client::Excerpt(text) +
                                      " but must be 1 or 0");
  const client::TlsOptions tls{
      .ca_file = setting("--tls-ca", "SVGDB_TLS_CA"),
      .cert_file = setting("--client-cert", "SVGDB_CLIENT_CERT"),
      .key_file = setting("--client-key", "SVGDB_CLIENT_KEY"),
      .server_name = setting("--tls-server-name", "SVGDB_TLS_SERVER_NAME")};
  if (wants_tls || arguments.Has("--tls") || arguments.Has("--tls-ca") ||
      !(tls.ca_file + tls.cert_file + tls.key_file + tls.server_name).empty()) {
    options.tls = tls;
  }
  return client::Client::Create(options);
}

}  // namespace svgdb::cli
