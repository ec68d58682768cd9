// Deletes the points that have expired. No call sees them anyway, so this only frees their space.
#pragma once

#include <stop_token>
#include <string>
#include <thread>

#include "absl/status/status.h"
#include "server/api/deployment.h"

namespace svgdb::api {

// Deletes the expired points of one collection, a batch at a time.
absl::Status DeleteExpired(Deployment& deployment, const std::string& name,
                           const CallContext& context);

// While this object exists, it does so each second for the collections that have any.
class ExpirySweeper {
 public:
  explicit ExpirySweeper(Deployment& deployment)
      : thread_([&deployment](const std::stop_token& stop) { Run(deployment, stop); }) {}

 private:
  static void Run(Deployment& deployment, const std::stop_token& stop);

  std::jthread thread_;
};

}  // namespace svgdb::api
