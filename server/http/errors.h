// How a failure looks over HTTP.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "server/http/message.h"

namespace svgdb::http {

// Marks a failure whose HTTP status is more specific than that of its code.
absl::Status WithHttpStatus(int http_status, absl::Status failure);

// For a request above kMaxRequestBytes.
absl::Status RequestTooLarge();

// The body is {"error": {"code": "NOT_FOUND", "message": "..."}}, with gRPC's code and text.
Response ResponseTo(const absl::Status& failure);

}  // namespace svgdb::http
