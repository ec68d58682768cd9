// Serves HTTP on one port.
#pragma once

#include <prometheus/registry.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/grpc/grpc_exchange.h"
#include "server/grpc/tls.h"
#include "server/net/port.h"

namespace svgdb::http {

class HttpServer;
class Service;

// What every HTTP port of a process shares. The references must outlive the listeners.
struct Backend {
  api::Handlers& handlers;
  const ServerTls& tls;
  prometheus::Registry& registry;
  std::function<bool()> is_healthy;
  size_t max_threads;
};

struct ListenerOptions {
  // HOST:PORT. Empty for none.
  std::string listen{};
  std::vector<std::string> allowed_origins{};
  std::vector<std::string> allowed_hosts{};
};

class Listener {
 public:
  // `guards` must outlive the result.
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const ListenerOptions& options,
                                                         const Backend& backend,
                                                         const GrpcGuards& guards);

  // Cancels the calls in progress, and waits for them to return.
  ~Listener();

  // Where a browser on this machine finds the console.
  const std::string& url() const { return url_; }
  const Port& port() const { return *port_; }

 private:
  Listener();

  // Each hands its work to the one before.
  std::unique_ptr<Service> service_;
  std::unique_ptr<HttpServer> server_;
  std::unique_ptr<Port> port_;
  std::string url_;
};

}  // namespace svgdb::http
