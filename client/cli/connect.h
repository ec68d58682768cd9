// The parameters that give the server's address and the credentials, and the client made from them.
#pragma once

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

inline constexpr Parameter kConnectionParameters[] = {
    {"--server", Parameter::kOptional,
     "The server, or a cluster's nodes; default $SVGDB_SERVER, then 127.0.0.1:50051",
     "HOST:PORT[,...]"},
    {"--timeout", Parameter::kOptional, "The longest wait for one call; default no limit",
     "SECONDS"},
    {"--api-key", Parameter::kOptional, "Default $SVGDB_API_KEY, which other users cannot see",
     "KEY"},
    {"--tls", Parameter::kFlag, "Use TLS, as $SVGDB_TLS=1 and each of the next four do"},
    {"--tls-ca", Parameter::kOptional, "Trust this CA, not the system's; default $SVGDB_TLS_CA",
     "PEM"},
    {"--tls-server-name", Parameter::kOptional,
     "The name in the server's certificate; default $SVGDB_TLS_SERVER_NAME, then HOST", "NAME"},
    {"--client-cert", Parameter::kOptional, "For mutual TLS; default $SVGDB_CLIENT_CERT", "PEM"},
    {"--client-key", Parameter::kOptional, "Its private key; default $SVGDB_CLIENT_KEY", "PEM"},
};

absl::StatusOr<client::Client> Connect(const Arguments& arguments);

}  // namespace svgdb::cli
