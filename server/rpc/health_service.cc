#include "server/rpc/health_service.h"

#include <chrono>

namespace svgdb {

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
  return serving_ ? Response::SERVING : Response::NOT_SERVING;
}

grpc::Status HealthService::Check(grpc::ServerContext* /*context*/, const Request* request,
                                  Response* response) {
  response->set_status(StatusOf(*request));
  if (response->status() != Response::SERVICE_UNKNOWN) return grpc::Status::OK;
  return {grpc::StatusCode::NOT_FOUND, "unknown service; ask for \"\" or svgdb.v1.VectorService"};
}

grpc::Status HealthService::Watch(grpc::ServerContext* context, const Request* request,
                                  grpc::ServerWriter<Response>* writer) {
  Response sent;
  for (bool stopped = false; !stopped && !context->IsCancelled();) {
    {
      // The synchronous API has no event for a cancellation, hence the timeout.
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, std::chrono::milliseconds(500),
                        [&] { return stopped_ || StatusOf(*request) != sent.status(); });
      stopped = stopped_;
    }
    if (StatusOf(*request) == sent.status()) continue;
    sent.set_status(StatusOf(*request));
    if (!writer->Write(sent)) break;
  }
  return grpc::Status::OK;
}

}  // namespace svgdb
