#include <gtest/gtest.h>

#include "server/grpc/health_service.h"

namespace svgdb {
namespace {

TEST(HealthTest, ServesOnlyBetweenLoadingAndStopping) {
  HealthService health;
  const auto status = [&] { return health.StatusOf({}); };
  EXPECT_EQ(status(), HealthService::Response::NOT_SERVING);
  health.StartServing();
  EXPECT_EQ(status(), HealthService::Response::SERVING);
  health.Stop();
  health.StartServing();
  EXPECT_EQ(status(), HealthService::Response::NOT_SERVING);
}

}  // namespace
}  // namespace svgdb
