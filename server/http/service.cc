#include "server/http/service.h"

#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "core/base/status_macros.h"
#include "server/http/embedded_files.h"
#include "server/http/errors.h"
#include "server/http/openapi.h"

namespace svgdb::http {
namespace {

// The console may load only this server's files, cannot be framed, and has no way to turn text into
// markup or code.
constexpr char kContentSecurityPolicy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

const char* ContentTypeOf(std::string_view name) {
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

Response ResponseWith(const EmbeddedFile& file) {
  Response response{.content_type = ContentTypeOf(file.name), .body = std::string(file.content)};
  response.AddHeader("Content-Security-Policy", kContentSecurityPolicy);
  response.AddHeader("Cross-Origin-Opener-Policy", "same-origin");
  response.AddHeader("Referrer-Policy", "same-origin");
  return response;
}

Response AllIsWell() { return {.body = "{\"status\":\"ok\"}\n"}; }

// Answers a method that the path does not have, or a browser's preflight request.
Response ListMethods(const RequestHead& head, const std::vector<std::string>& methods) {
  const std::string list = absl::StrJoin(methods, ", ");
  Response response{.body = "{}\n"};
  if (head.method == "OPTIONS") {
    response.AddHeader("Access-Control-Allow-Methods", list);
    response.AddHeader("Access-Control-Allow-Headers", "Authorization, Content-Type");
    response.AddHeader("Access-Control-Max-Age", "600");
  } else {
    response = ResponseTo(WithHttpStatus(405, absl::UnimplementedError("this path takes " + list)));
  }
  response.AddHeader("Allow", list);
  return response;
}

}  // namespace

Service::Service(api::Handlers& handlers, const GrpcGuards& guards, BrowserGuard browser_guard,
                 std::function<bool()> is_healthy, prometheus::Registry& registry)
    : environment_{handlers, guards}, browser_guard_(std::move(browser_guard)) {
  // These are the series that gRPC's calls count in.
  for (const Rpc& rpc : AllRpcs()) metrics_.try_emplace(&rpc, registry, rpc.name);
  for (const EmbeddedFile& file : ConsoleFiles()) {
    const std::string path = file.name == "index.html" ? "/" : "/console/" + std::string(file.name);
    pages_[path] = [&file] { return ResponseWith(file); };
  }
  pages_[kOpenApiPath] = [] { return Response{.body = OpenApiDocument()}; };
  pages_[kLivenessPath] = AllIsWell;
  pages_[kReadinessPath] = [is_healthy = std::move(is_healthy)] {
    if (is_healthy()) return AllIsWell();
    return ResponseTo(
        absl::UnavailableError("the server is loading, stopping, or has no room for a client"));
  };
}

void Service::Answer(Connection& connection) {
  const absl::Status status = Dispatch(connection);
  if (!status.ok()) connection.Send(ResponseTo(status));
}

absl::Status Service::Dispatch(Connection& connection) {
  const RequestHead& head = connection.head();
  if (environment_.guards.admission.keys.load()->empty())
    SVGDB_RETURN_IF_ERROR(browser_guard_.CheckHost(head));
  const auto page = pages_.find(head.path);
  SVGDB_ASSIGN_OR_RETURN(std::string headers,
                         browser_guard_.CheckOrigin(head, /*is_public=*/page != pages_.end()));
  connection.set_common_headers(std::move(headers));

  const bool is_head = head.method == "HEAD";
  if (page != pages_.end()) {
    connection.Send(is_head || head.method == "GET" ? page->second() : ListMethods(head, {"GET"}));
    return absl::OkStatus();
  }
  std::vector<std::string> methods;
  for (const Route& route : AllRoutes()) {
    std::string_view name;
    if (!route.Matches(head.path, name)) continue;
    if (route.method == head.method || (is_head && route.method == "GET" && !route.sends_file())) {
      ServeRpc(route, name, connection, environment_, metrics_.at(route.rpc));
      return absl::OkStatus();
    }
    methods.emplace_back(route.method);
  }
  if (methods.empty())
    return absl::NotFoundError(std::string("there is no such route; see ") + kOpenApiPath);
  connection.Send(ListMethods(head, methods));
  return absl::OkStatus();
}

}  // namespace svgdb::http
