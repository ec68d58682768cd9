// Reads what a request's URL says beyond its route.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/http/routes.h"

namespace svgdb::http {

inline constexpr double kMinTimeoutSeconds = 0.001;

struct UrlArguments {
  // The part of the path that the route has in braces.
  std::string name{};
  std::optional<std::chrono::duration<double>> timeout{};
  // The parameters that are members of the request, as a JSON object.
  std::string members{};
};

// `name` and `query` are as they stand in the URL. Returns InvalidArgument.
absl::StatusOr<UrlArguments> ReadUrl(const Route& route, std::string_view name,
                                     std::string_view query);

}  // namespace svgdb::http
