#include "server/http/routes.h"

#include <algorithm>
#include <vector>

#include "svgdb/v1/service.pb.h"

namespace svgdb::http {
namespace {

struct RouteRow {
  const char* method;
  const char* pattern;
  const char* rpc;
  // The operation's name, if it is not the RPC's.
  const char* operation = nullptr;
};

constexpr RouteRow kRouteRows[] = {
    {"GET", "/v1/server", "DescribeServer"},
    {"GET", "/v1/collections", "ListCollections"},
    {"POST", "/v1/collections", "CreateCollection"},
    {"GET", "/v1/collections/{collection}", "DescribeCollection"},
    {"PATCH", "/v1/collections/{collection}", "UpdateCollection"},
    {"DELETE", "/v1/collections/{collection}", "DropCollection"},
    {"POST", "/v1/collections/{collection}/points", "Upsert"},
    {"POST", "/v1/collections/{collection}/replace", "Replace"},
    {"POST", "/v1/collections/{collection}/delete", "Delete"},
    {"POST", "/v1/collections/{collection}/update-payload", "UpdatePayload"},
    {"POST", "/v1/collections/{collection}/update-vectors", "UpdateVectors"},
    {"POST", "/v1/collections/{collection}/search", "Search"},
    {"POST", "/v1/collections/{collection}/search-batch", "Search", "SearchBatch"},
    {"POST", "/v1/collections/{collection}/get", "Get"},
    {"POST", "/v1/collections/{collection}/count", "Count"},
    {"POST", "/v1/collections/{collection}/facet", "Facet"},
    {"POST", "/v1/collections/{collection}/scroll", "Scroll"},
    {"POST", "/v1/collections/{collection}/sample", "Sample"},
    {"POST", "/v1/collections/{collection}/edges", "GetEdges"},
    {"GET", "/v1/collections/{collection}/snapshot", "Snapshot"},
    {"PUT", "/v1/collections/{collection}/snapshot", "Restore"},
    {"GET", "/v1/aliases", "ListAliases"},
    {"POST", "/v1/aliases", "UpdateAliases"},
    {"GET", "/v1/cluster", "DescribeCluster"},
    {"PATCH", "/v1/cluster/nodes/{node}", "UpdateNode"},
};

Route RouteOf(const RouteRow& row) {
  const auto* const method =
      v1::SearchRequest::descriptor()->file()->service(0)->FindMethodByName(row.rpc);
  const std::string operation = row.operation != nullptr ? row.operation : row.rpc;
  const bool is_single = operation == "Search";
  Route route{.method = row.method,
              .pattern = row.pattern,
              .operation = operation,
              .rpc = &*std::ranges::find(AllRpcs(), method->name(), &Rpc::name),
              .descriptor = method,
              .members = MembersOfRequest(*method->input_type(), is_single),
              .reply = method->output_type()};
  if (route.pattern.find('{') != std::string_view::npos) route.members.erase(route.members.begin());
  if (route.receives_file())
    std::erase_if(route.members, [](const Member& member) { return member.name == "data"; });
  const Descriptor* const first =
      route.reply->field_count() > 0 ? route.reply->field(0)->message_type() : nullptr;
  if (first != nullptr && (is_single || !route.reply->field(0)->is_repeated())) route.reply = first;
  return route;
}

}  // namespace

bool Route::Matches(std::string_view path, std::string_view& name) const {
  const size_t open = pattern.find('{');
  if (open == std::string_view::npos) return path == pattern;
  if (!path.starts_with(pattern.substr(0, open))) return false;
  const size_t end = std::min(path.find('/', open), path.size());
  if (end == open || path.substr(end) != pattern.substr(pattern.find('}') + 1)) return false;
  name = path.substr(open, end - open);
  return true;
}

std::span<const Route> AllRoutes() {
  static const std::vector<Route> kRoutes = [] {
    std::vector<Route> routes;
    for (const RouteRow& row : kRouteRows) routes.push_back(RouteOf(row));
    return routes;
  }();
  return kRoutes;
}

}  // namespace svgdb::http
