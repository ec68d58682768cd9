#pragma once

#include <condition_variable>
#include <functional>
#include <string>
#include <thread>

#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

// Runs a task periodically on its own thread, until it is stopped. A lasting failure is logged
// once. Thread-safe.
class PeriodicTask {
 public:
  // `what` is a verb phrase for the log: a failure prints "cannot <what>".
  void Start(std::string what, Clock::duration period, std::function<absl::Status()> task);
  // Makes the task run once more without waiting for the end of its period.
  void RunSoon();
  std::stop_token stop_token() const { return stop_.get_token(); }
  void RequestStop() { stop_.request_stop(); }
  // Waits for the thread to end. Call it before the object is destroyed.
  void Stop() {
    RequestStop();
    if (thread_.joinable()) thread_.join();
  }

 private:
  Mutex mutex_;
  bool should_run_soon_ ABSL_GUARDED_BY(mutex_) = false;
  std::condition_variable_any wake_;
  std::stop_source stop_;
  std::thread thread_;
};

}  // namespace svgdb::cluster
