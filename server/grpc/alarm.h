// A timer that wakes no thread unless it expires.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <thread>

#include "absl/status/statusor.h"

namespace svgdb {

// Runs a function on a thread of its own whenever the timer expires. Thread-safe.
class Alarm {
 public:
  static absl::StatusOr<std::unique_ptr<Alarm>> Create(std::function<void()> ring);
  ~Alarm();

  // Replaces the earlier setting. The delay must be positive.
  void Set(std::chrono::nanoseconds delay) const;
  void Cancel() const { Set({}); }

 private:
  Alarm(int timer, std::function<void()> ring);

  const int timer_;
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

}  // namespace svgdb
