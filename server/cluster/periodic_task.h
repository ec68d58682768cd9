#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <thread>

#include "absl/status/status.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

// Does a task now and then, on a thread of its own, until it is stopped. A failure that lasts is
// logged once. Thread-safe.
class PeriodicTask {
 public:
  // `what` goes after "cannot".
  void Start(std::string what, Clock::duration period, std::function<absl::Status()> task);
  // Has the task done once more, without waiting for its period.
  void Hurry();
  std::stop_token stop_token() const { return stop_.get_token(); }
  void RequestStop() { stop_.request_stop(); }
  // It must be called before the destructor.
  void Stop() {
    RequestStop();
    if (thread_.joinable()) thread_.join();
  }

 private:
  std::mutex mutex_;  // Guards the flag.
  bool is_hurried_ = false;
  std::condition_variable_any wake_;
  std::stop_source stop_;
  std::thread thread_;
};

}  // namespace svgdb::cluster
