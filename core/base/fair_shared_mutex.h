#pragma once

#include <mutex>
#include <shared_mutex>

namespace svgdb {

// A shared mutex whose writer cannot be starved: glibc's admits new readers for as
// long as any reader holds it. Not recursive, for readers either.
class FairSharedMutex {
 public:
  void lock() {
    const std::lock_guard turn(turnstile_);
    mutex_.lock();
  }
  void unlock() { mutex_.unlock(); }

  void lock_shared() {
    const std::lock_guard turn(turnstile_);
    mutex_.lock_shared();
  }
  void unlock_shared() { mutex_.unlock_shared(); }

 private:
  std::mutex turnstile_;
  std::shared_mutex mutex_;
};

}  // namespace svgdb
