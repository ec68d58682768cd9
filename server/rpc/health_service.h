// grpc.health.v1.Health.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "grpc/health/v1/health.grpc.pb.h"

namespace svgdb {

// gRPC's built-in service says SERVING from its first moment, and reflection cannot
// describe it. This one starts as NOT_SERVING. It answers for the server ("") and for
// svgdb.v1.VectorService. Thread-safe.
class HealthService final : public grpc::health::v1::Health::Service {
 public:
  using Request = grpc::health::v1::HealthCheckRequest;
  using Response = grpc::health::v1::HealthCheckResponse;

  const std::atomic<bool>& serving() const { return serving_; }

  // Has no effect after Stop().
  void StartServing();
  // Also ends every Watch, which would otherwise hold up the shutdown.
  void Stop();

  grpc::Status Check(grpc::ServerContext* context, const Request* request,
                     Response* response) override;
  grpc::Status Watch(grpc::ServerContext* context, const Request* request,
                     grpc::ServerWriter<Response>* writer) override;

 private:
  Response::ServingStatus StatusOf(const Request& request) const;

  std::mutex mutex_;  // Guards changes to both flags.
  std::condition_variable changed_;
  std::atomic<bool> serving_ = false;
  bool stopped_ = false;
};

}  // namespace svgdb
