#include "server/http/errors.h"

#include <nlohmann/json.hpp>

#include "absl/strings/cord.h"
#include "server/api/reply_size.h"

namespace svgdb::http {
namespace {

constexpr char kHttpStatusPayload[] = "svgdb/http-status";

int HttpStatusOf(const absl::Status& failure) {
  if (const auto chosen = failure.GetPayload(kHttpStatusPayload))
    return std::stoi(std::string(*chosen));
  using enum absl::StatusCode;
  switch (failure.code()) {
    case kInvalidArgument:
      return 400;
    case kUnauthenticated:
      return 401;
    case kPermissionDenied:
      return 403;
    case kNotFound:
      return 404;
    case kAlreadyExists:
    case kFailedPrecondition:
    case kAborted:
      return 409;
    case kResourceExhausted:
      // Clients retry a 429, which would not make a reply smaller.
      return failure == api::ReplyTooLarge() ? 413 : 429;
    case kCancelled:
      return 499;
    case kUnimplemented:
      return 501;
    case kUnavailable:
      return 503;
    case kDeadlineExceeded:
      return 504;
    default:
      return 500;
  }
}

}  // namespace

absl::Status WithHttpStatus(int http_status, absl::Status failure) {
  failure.SetPayload(kHttpStatusPayload, absl::Cord(std::to_string(http_status)));
  return failure;
}

absl::Status RequestTooLarge() {
  return WithHttpStatus(
      413, absl::ResourceExhaustedError("the request is larger than 64 MiB; send less at a time"));
}

Response ResponseTo(const absl::Status& failure) {
  using nlohmann::json;
  const json error = {{"code", absl::StatusCodeToString(failure.code())},
                      {"message", std::string(failure.message())}};
  Response response{
      .status = HttpStatusOf(failure),
      .body = json{{"error", error}}.dump(-1, ' ', false, json::error_handler_t::replace) + "\n"};
  if (response.status == 401) response.AddHeader("WWW-Authenticate", "Bearer");
  if (response.status == 429 || response.status == 503) response.AddHeader("Retry-After", "1");
  return response;
}

}  // namespace svgdb::http
