// Describes the HTTP API in OpenAPI 3.1.
#pragma once

#include <string>

namespace svgdb::http {

inline constexpr char kOpenApiPath[] = "/v1/openapi.json";
inline constexpr char kLivenessPath[] = "/livez";
inline constexpr char kReadinessPath[] = "/readyz";

// It is made at the first call, from the routes, the protos and their comments. Thread-safe.
const std::string& OpenApiDocument();

}  // namespace svgdb::http
