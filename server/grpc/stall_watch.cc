#include "server/grpc/stall_watch.h"

#include <utility>

#include "core/base/rest.h"

namespace svgdb {

using Clock = std::chrono::steady_clock;

StallWatch::Wait::Wait(StallWatch& watch, std::function<void()> cancel) : watch_(watch) {
  const std::lock_guard lock(watch_.mutex_);
  entry_ = watch_.waits_.insert(watch_.waits_.end(), {Clock::now(), std::move(cancel)});
}

StallWatch::Wait::~Wait() {
  const std::lock_guard lock(watch_.mutex_);
  watch_.waits_.erase(entry_);
}

StallWatch::StallWatch(std::chrono::seconds patience)
    : thread_([this, patience](const std::stop_token& stop) {
        while (Rest(std::chrono::seconds(1), stop)) {
          const std::lock_guard lock(mutex_);
          for (const Entry& wait : waits_) {
            if (Clock::now() - wait.since > patience) wait.cancel();
          }
        }
      }) {}

}  // namespace svgdb
