#include "server/grpc/health_service.h"

#include <chrono>

#include "core/base/status_macros.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/grpc_call.h"

namespace svgdb {
namespace {

absl::Status ReadHealthRequest(GrpcCall& call, HealthService::Request& request) {
  const IdleCall idle;  // The client may never send its request.
  return ReadSmallRequest(call, request).status();
}

}  // namespace

void HealthService::AddTo(GrpcMethods& methods) {
  methods["/grpc.health.v1.Health/Check"] = [this](GrpcCall& call) { return Check(call); };
  methods["/grpc.health.v1.Health/Watch"] = [this](GrpcCall& call) { return Watch(call); };
}

void HealthService::StartServing() {
  const MutexLock lock(mutex_);
  serving_ = !stopped_;
  changed_.notify_all();
}

void HealthService::Stop() {
  const MutexLock lock(mutex_);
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

absl::Status HealthService::Check(GrpcCall& call) const {
  Request request;
  SVGDB_RETURN_IF_ERROR(ReadHealthRequest(call, request));
  Response response;
  response.set_status(StatusOf(request));
  if (response.status() != Response::SERVICE_UNKNOWN)
    return call.Write(response.SerializeAsString(), /*last=*/true);
  return absl::NotFoundError("unknown service; ask for \"\" or svgdb.v1.VectorService");
}

absl::Status HealthService::Watch(GrpcCall& call) {
  Request request;
  SVGDB_RETURN_IF_ERROR(ReadHealthRequest(call, request));
  Response sent;
  for (bool stopped = false; !stopped && !call.IsCancelled();) {
    {
      // Neither a cancellation nor a change in the room for clients wakes this thread, so it looks
      // again after a timeout.
      MutexLock lock(mutex_);
      changed_.wait_for(lock, std::chrono::milliseconds(500),
                        [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
                          return stopped_ || StatusOf(request) != sent.status();
                        });
      stopped = stopped_;
    }
    const Response::ServingStatus status = StatusOf(request);
    if (status == sent.status()) continue;
    sent.set_status(status);
    SVGDB_RETURN_IF_ERROR(call.Write(sent.SerializeAsString(), /*last=*/false));
  }
  return absl::OkStatus();
}

}  // namespace svgdb
