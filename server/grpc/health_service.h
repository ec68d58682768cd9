// Serves grpc.health.v1.Health.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <utility>

#include "core/base/mutex.h"
#include "grpc/health/v1/health.pb.h"
#include "server/grpc/methods.h"

namespace svgdb {

// gRPC's built-in service says SERVING from its first moment, and reflection cannot
// describe it. This service starts as NOT_SERVING. It answers for the server ("") and for
// svgdb.v1.VectorService. Thread-safe.
class HealthService {
 public:
  using Request = grpc::health::v1::HealthCheckRequest;
  using Response = grpc::health::v1::HealthCheckResponse;

  // `has_room` tells whether the server could take a new client.
  explicit HealthService(std::function<bool()> has_room = [] { return true; })
      : has_room_(std::move(has_room)) {}

  // This object must outlive `methods`.
  void AddTo(GrpcMethods& methods);

  // Whether calls are answered. The clients that a full server already has are still served.
  const std::atomic<bool>& serving() const { return serving_; }
  bool IsHealthy() const { return serving_ && has_room_(); }

  // Has no effect after Stop().
  void StartServing();
  // Stops serving for good, and ends every Watch, which would otherwise hold up the shutdown.
  void Stop();

  Response::ServingStatus StatusOf(const Request& request) const;

 private:
  absl::Status Check(GrpcCall& call) const;
  absl::Status Watch(GrpcCall& call);

  const std::function<bool()> has_room_;
  Mutex mutex_;  // Also held while `serving_` changes.
  std::condition_variable changed_;
  std::atomic<bool> serving_ = false;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace svgdb
