#include "server/grpc/health_service.h"

#include <chrono>
#include <utility>

#include "core/base/status_macros.h"
#include "server/grpc/calls_in_progress.h"

namespace svgdb {
namespace {

absl::Status ReadHealthRequest(ByteStream& stream, HealthService::Request& request) {
  const IdleCall idle;  // The client may never send it.
  return ReadSmallRequest(stream, request).status();
}

}  // namespace

HealthService::HealthService(std::function<bool()> has_room) : has_room_(std::move(has_room)) {
  Serve("/grpc.health.v1.Health/Check",
        [this](auto& /*context*/, auto& stream) { return Check(stream); });
  Serve("/grpc.health.v1.Health/Watch",
        [this](auto& context, auto& stream) { return Watch(context, stream); });
}

void HealthService::StartServing() {
  const std::lock_guard lock(mutex_);
  serving_ = !stopped_;
  changed_.notify_all();
}

void HealthService::Stop() {
  const std::lock_guard lock(mutex_);
  serving_ = false;
  stopped_ = true;
  changed_.notify_all();
}

HealthService::Response::ServingStatus HealthService::StatusOf(const Request& request) const {
  if (!request.service().empty() && request.service() != "svgdb.v1.VectorService") {
    return Response::SERVICE_UNKNOWN;
  }
  return IsHealthy() ? Response::SERVING : Response::NOT_SERVING;
}

absl::Status HealthService::Check(ByteStream& stream) const {
  Request request;
  SVGDB_RETURN_IF_ERROR(ReadHealthRequest(stream, request));
  Response response;
  response.set_status(StatusOf(request));
  if (response.status() != Response::SERVICE_UNKNOWN)
    return WriteReply(stream, response, /*last=*/true);
  return absl::NotFoundError("unknown service; ask for \"\" or svgdb.v1.VectorService");
}

absl::Status HealthService::Watch(const grpc::ServerContext& context, ByteStream& stream) {
  Request request;
  SVGDB_RETURN_IF_ERROR(ReadHealthRequest(stream, request));
  Response sent;
  for (bool stopped = false; !stopped && !context.IsCancelled();) {
    {
      // The synchronous API has no event for a cancellation, nor is there one for a change in
      // the room for clients, hence the timeout.
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, std::chrono::milliseconds(500),
                        [&] { return stopped_ || StatusOf(request) != sent.status(); });
      stopped = stopped_;
    }
    const Response::ServingStatus status = StatusOf(request);
    if (status == sent.status()) continue;
    sent.set_status(status);
    SVGDB_RETURN_IF_ERROR(WriteReply(stream, sent, /*last=*/false));
  }
  return absl::OkStatus();
}

}  // namespace svgdb
