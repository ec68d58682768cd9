#include "server/cluster/periodic_task.h"

#include <spdlog/spdlog.h>

#include <utility>

namespace svgdb::cluster {

void PeriodicTask::Start(std::string what, Clock::duration period,
                         std::function<absl::Status()> task) {
  thread_ = std::thread(
      [stop = stop_token(), this, period, what = std::move(what), task = std::move(task)] {
        // One or two failures in a row are normal, as when another node edits the catalog first.
        constexpr int kFailuresBeforeWarning = 3;
        for (int failures = 0; !stop.stop_requested();) {
          const absl::Status status = task();
          if (status.ok() && std::exchange(failures, 0) >= kFailuresBeforeWarning)
            spdlog::info("can {} again", what);
          if (!status.ok() && ++failures == kFailuresBeforeWarning)
            spdlog::warn("cannot {}: {}", what, std::string(status.message()));
          MutexLock lock(mutex_);
          wake_.wait_for(lock, stop, period, [&] {
            mutex_.AssumeHeld();
            return std::exchange(should_run_soon_, false);
          });
        }
      });
}

void PeriodicTask::RunSoon() {
  const MutexLock lock(mutex_);
  should_run_soon_ = true;
  wake_.notify_one();
}

}  // namespace svgdb::cluster
