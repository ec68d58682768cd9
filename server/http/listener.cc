#include "server/http/listener.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "server/http/http_server.h"
#include "server/http/service.h"

namespace svgdb::http {
namespace {

// A connection that stalls within a request holds a thread and its buffers, which take about an
// eighth of this.
constexpr size_t kMemoryLimitPerConnection = 1 << 20;
constexpr size_t kMinConnections = 256;
constexpr size_t kMaxConnections = 16'384;

}  // namespace

Listener::Listener() = default;
Listener::~Listener() = default;

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const ListenerOptions& options,
                                                          const Backend& backend,
                                                          const GrpcGuards& guards) {
  SVGDB_ASSIGN_OR_RETURN(const HostAndPort address,
                         ParseHostAndPort("--http-listen", options.listen));
  std::unique_ptr<Listener> listener(new Listener);
  SVGDB_ASSIGN_OR_RETURN(listener->port_, Port::Open("--http-listen", address.OnBothFamilies()));

  BrowserGuard::Options allowed{.origins = options.allowed_origins,
                                .hosts = options.allowed_hosts,
                                .is_on_loopback = listener->port_->is_on_loopback(),
                                .has_tls = backend.tls.texts() != nullptr};
  if (allowed.is_on_loopback) allowed.hosts.push_back(address.host);
  listener->url_ = absl::StrFormat("%s://%s:%d/", allowed.has_tls ? "https" : "http",
                                   address.is_wildcard() ? "localhost" : address.host,
                                   listener->port_->number());
  SVGDB_ASSIGN_OR_RETURN(BrowserGuard guard, BrowserGuard::Create(std::move(allowed)));
  listener->service_ = std::make_unique<Service>(backend.handlers, guards, std::move(guard),
                                                 backend.is_healthy, backend.registry);

  const HttpServer::Limits limits{
      .connections = std::clamp(guards.admission.memory.limit_bytes() / kMemoryLimitPerConnection,
                                kMinConnections, kMaxConnections),
      .threads = backend.max_threads,
      .stall_timeout = guards.stall_timeout};
  SVGDB_ASSIGN_OR_RETURN(
      listener->server_,
      HttpServer::Start(backend.tls, limits,
                        std::bind_front(&Service::Answer, listener->service_.get())));
  listener->port_->Start([server = listener->server_.get()](int /*listener*/, int socket) {
    server->Adopt(UniqueFd(socket));
  });
  return listener;
}

}  // namespace svgdb::http
