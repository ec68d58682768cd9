// HTTP, from a socket's bytes to the reply, on a small collection. An input of "POST search" and so
// on has a JSON body on its second line, and any other is sent as it is.

#include <sys/socket.h>

#include <array>
#include <nlohmann/json.hpp>

#include "server/api/handlers.h"
#include "server/api/standalone.h"
#include "server/http/service.h"
#include "tests/fuzz/scratch_database.h"

namespace svgdb::fuzz {
namespace {

constexpr size_t kMaxHttpInputBytes = 64 << 10;

// A service without keys.
class HttpRig {
 public:
  // Setting one up takes most of a run, so it is kept until it has accepted a request.
  static HttpRig& Fresh() {
    static std::unique_ptr<HttpRig> rig;
    if (rig == nullptr || rig->has_accepted_) {
      rig.reset();
      rig = std::make_unique<HttpRig>();
    }
    return *rig;
  }

  Database& database() { return database_; }

  // Returns all that the server writes. With `ends`, the client closes its side after `request`.
  std::string Exchange(const std::string& request, bool ends) {
    std::array<int, 2> pair{};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair.data());
    const UniqueFd client(pair[0]);
    send(client.get(), request.data(), request.size(), 0);
    if (ends) shutdown(client.get(), SHUT_WR);
    http::Connection connection(UniqueFd(pair[1]), {nullptr, SSL_free}, guards_.stall_timeout);
    while (connection.ReadHead() == http::Connection::Progress::kHasRequest) {
      service_.Answer(connection);
      if (!connection.FinishRequest()) break;
    }
    static std::array<char, 1 << 18> buffer;
    const ssize_t size = recv(client.get(), buffer.data(), buffer.size(), 0);
    std::string reply(buffer.data(), std::max<ssize_t>(size, 0));
    has_accepted_ = reply.find("HTTP/1.1 200") != std::string::npos;
    return reply;
  }

 private:
  bool has_accepted_ = false;
  Database& database_ = FreshCollection();
  const std::unique_ptr<api::Deployment> deployment_ = api::MakeStandalone(database_);
  api::Handlers handlers_{*deployment_};
  const CurrentKeys keys_{std::make_shared<ApiKeys>()};
  const std::atomic<bool> ready_ = true;
  RequestQueues queues_{1, 0};
  MemoryBudget memory_{64 << 20, [] { return 0; }};
  const GrpcGuards guards_{{keys_, ready_, queues_, memory_}, std::chrono::seconds(1)};
  prometheus::Registry registry_;
  http::Service service_{handlers_, guards_, http::BrowserGuard::Create({}).value(),
                         [] { return true; }, registry_};
};

// Returns the route whose method and last word make up this line.
const http::Route* RouteNamed(std::string_view line) {
  for (const http::Route& route : http::AllRoutes()) {
    const std::string word(route.pattern.substr(route.pattern.rfind('/') + 1));
    if (!route.has_members_in_url() && line == std::string(route.method) + " " + word)
      return &route;
  }
  return nullptr;
}

bool RunHttp(std::string_view input) {
  if (input.size() > kMaxHttpInputBytes) return false;
  HttpRig& rig = HttpRig::Fresh();
  const size_t line_end = input.find('\n');
  const http::Route* const route = RouteNamed(input.substr(0, line_end));
  if (route == nullptr || line_end + 1 >= input.size() || line_end == std::string_view::npos) {
    const std::string reply = rig.Exchange(std::string(input), /*ends=*/true);
    Require(reply.empty() || reply.starts_with("HTTP/1.1 "), "a reply is HTTP: " + reply);
    Require(!reply.starts_with("HTTP/1.1 500"), reply);
    return reply.starts_with("HTTP/1.1 200") || reply.starts_with("HTTP/1.1 100");
  }

  const std::string body(input.substr(line_end + 1));
  std::string path(route->pattern);
  if (const size_t open = path.find('{'); open != std::string::npos)
    path.replace(open, path.find('}') + 1 - open, "c");
  const std::string reply = rig.Exchange(std::string(route->method) + " " + path +
                                             " HTTP/1.1\r\nHost: localhost\r\nContent-Length: " +
                                             std::to_string(body.size()) + "\r\n\r\n" + body,
                                         /*ends=*/false);
  const bool is_accepted = reply.starts_with("HTTP/1.1 200");
  Require(is_accepted || reply.starts_with("HTTP/1.1 4"), reply);
  if (reply.size() < kMaxHttpInputBytes)
    Require(Json::accept(reply.substr(reply.find("\r\n\r\n"))), "a reply is JSON: " + reply);
  if (is_accepted) {
    Require(Json::accept(body), "another parser takes what was accepted");
  } else {
    RequireUnchanged(rig.database());
  }
  return is_accepted;
}

std::vector<std::string> SeedsOfHttp() {
  const std::string filter = R"({"$or": [{"a": {"$lt": 5}}, {"$id": {"$in": [2, "t"]}}]})";
  const std::string pipelined =
      "GET /v1/collections?limit=1&after=%61&timeout=60 HTTP/1.1\r\nHost: [::1]:1\r\n"
      "Origin: http://[::1]:1\r\n\r\nGET /v1/collections/c/snapshot HTTP/1.0\r\n\r\n";
  const std::string chunked =
      "POST /v1/collections/c/count HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
      "Transfer-Encoding: chunked\r\n\r\n1;a=b\r\n{\r\n1\r\n}\r\n0\r\nA: b\r\n\r\n"
      "PUT /v1/collections/d/snapshot HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 1\r\n\r\nx";
  return {
      R"(POST collections
{"name": "d", "dimension": 3, "metric": "dot", "target_recall": 0.9, "learning": false,
 "text_fields": ["t", {"name": "u", "language": "greek"}], "vectors": [{"name": "s", "kind": "sparse"}]})",
      R"(PATCH {collection}
{"text_fields": [], "drop_vectors": ["m"], "expiry_field": null})",
      R"(POST aliases
{"set": [{"name": "a", "collection": "c"}], "remove": []})",
      R"(POST points
{"points": [{"id": 18446744073709551615, "vector": [1, -2.5e-3], "payload": {"a": [null, true, -1,
 0.5, {"\u00e9\n": "\ud83d\ude00"}]}}, {"id": "u", "vectors": {"": "AACAPwAAAEA=", "h": null,
 "s": {"indices": [9, 3], "values": [1, 2]}, "m": [[1, 2], "AACAPwAAAEA="]}}]})",
      "POST replace\n{\"points\": [], \"filter\": " + filter + "}",
      "POST delete\n{\"ids\": [1, \"t\"], \"only_if\": " + filter + "}",
      R"(POST update-payload
{"filter": {"a": 1}, "clear": true, "set": {"b": {}}, "set_paths": {"c.d": 1}})",
      R"(POST update-vectors
{"points": [{"id": 1, "vectors": {"h": [1, 2]}}]})",
      R"(POST search
{"vector": [1, 0], "k": 2, "max_distance": 1.5, "with_vector": true, "group_by": "b"})",
      R"(POST search-batch
{"queries": [{"id": 2}, {"hybrid": {"queries": [{"text": "x"}, {"multi": [[1, 0]], "vector_name":
 "m"}], "weights": [1, 2], "fusion": "rrf"}, "rerank": {"vector_name": "h", "vector": [1, 0]}}],
 "explain": true, "with_payload": ["b.c"]})",
      R"(POST get
{"ids": [1, 2, "t"], "with_vector": ["m", ""], "packed": true})",
      "POST count\n{\"filter\": " + filter + "}",
      "POST facet\n{\"field\": \"b\", \"limit\": 2}",
      R"(POST scroll
{"limit": 1, "cursor": "", "order_by": {"field": "t", "descending": true}})",
      "POST sample\n{\"limit\": 2, \"seed\": 7}",
      "POST edges\n{\"ids\": [1, 2], \"vector_name\": \"\"}",
      pipelined,
      chunked,
      "OPTIONS /readyz HTTP/1.1\r\nHost: a.localhost\r\nSec-Fetch-Site: cross-site\r\n\r\n",
  };
}

}  // namespace

constinit const Target kHttp = {"http", RunHttp, SeedsOfHttp};

}  // namespace svgdb::fuzz
