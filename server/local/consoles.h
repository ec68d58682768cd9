// Opens the console of a local server, for as long as a client asks for it.
#pragma once

#include <memory>

#include "server/http/listener.h"
#include "server/local/connection_threads.h"

namespace svgdb::local {

// For each connection to `listener`, it serves HTTP on a port of loopback behind a new key, until
// that connection closes. docs/local.md gives the format. `guards` must outlive the result.
std::unique_ptr<ConnectionThreads> ServeConsoles(UniqueFd listener, const http::Backend& backend,
                                                 const GrpcGuards& guards);

}  // namespace svgdb::local
