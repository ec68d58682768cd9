// Answers HTTP requests: the API's routes, the probes, the OpenAPI document and the console.
#pragma once

#include <prometheus/registry.h>

#include <functional>
#include <map>

#include "server/http/browser_guard.h"
#include "server/http/rpc_call.h"

namespace svgdb::http {

// Thread-safe. The arguments that are references must outlive the object.
class Service {
 public:
  Service(api::Handlers& handlers, const GrpcGuards& guards, BrowserGuard browser_guard,
          std::function<bool()> is_healthy, prometheus::Registry& registry);

  void Answer(Connection& connection);

 private:
  // A path that needs no key and calls no RPC.
  using Page = std::function<Response()>;

  // Answers the request, or returns the error to answer it with.
  absl::Status Dispatch(Connection& connection);

  CallEnvironment environment_;
  const BrowserGuard browser_guard_;
  std::map<std::string, Page> pages_;
  std::map<const Rpc*, RequestMetrics> metrics_;
};

}  // namespace svgdb::http
