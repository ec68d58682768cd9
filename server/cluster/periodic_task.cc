#include "server/cluster/periodic_task.h"

#include <spdlog/spdlog.h>

#include <utility>

namespace svgdb::cluster {

void PeriodicTask::Start(std::string what, Clock::duration period,
                         std::function<absl::Status()> task) {
  thread_ = std::thread(
      [stop = stop_token(), this, period, what = std::move(what), task = std::move(task)] {
        // Fewer are a lost race for the catalog, or a moment's delay.
        constexpr int kFailuresWorthALine = 3;
        for (int failures = 0; !stop.stop_requested();) {
          const absl::Status status = task();
          if (status.ok() && std::exchange(failures, 0) >= kFailuresWorthALine)
            spdlog::info("can {} again", what);
          if (!status.ok() && ++failures == kFailuresWorthALine)
            spdlog::warn("cannot {}: {}", what, std::string(status.message()));
          std::unique_lock lock(mutex_);
          wake_.wait_for(lock, stop, period, [&] { return std::exchange(is_hurried_, false); });
        }
      });
}

void PeriodicTask::Hurry() {
  const std::lock_guard lock(mutex_);
  is_hurried_ = true;
  wake_.notify_one();
}

}  // namespace svgdb::cluster
