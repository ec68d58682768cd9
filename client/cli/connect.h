// The parameters that give the server's address and the credentials, and the client made from them.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/cli/local_server.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

inline constexpr char kPath[] = "--path";

inline constexpr Parameter kConnectionParameters[] = {
    {"--server", Parameter::kOptional,
     "The server, or a cluster's nodes; default $SVGDB_SERVER, then 127.0.0.1:50051",
     "HOST:PORT[,...]"},
    {kPath, Parameter::kOptional, "In place of --server, start or join a server on this directory",
     "DIRECTORY"},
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

// With --path, the client works only while `local` holds its server.
absl::StatusOr<client::Client> Connect(const Arguments& arguments,
                                       std::unique_ptr<LocalServer>& local);

}  // namespace svgdb::cli
