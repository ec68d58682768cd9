#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

namespace svgdb {

// Sleeps for `time` and returns true, or returns false as soon as a stop is requested.
inline bool SleepUnlessStopped(std::chrono::duration<double> time, const std::stop_token& stop) {
  std::mutex mutex;  // The condition variable needs a mutex, which guards nothing.
  std::unique_lock lock(mutex);
  return !std::condition_variable_any().wait_for(lock, stop, time,
                                                 [&] { return stop.stop_requested(); });
}

}  // namespace svgdb
