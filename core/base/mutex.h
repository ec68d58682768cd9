// A mutex whose use clang checks: mark what it guards with ABSL_GUARDED_BY, and the functions that
// need it with ABSL_EXCLUSIVE_LOCKS_REQUIRED. The lint runs that check.
//
// It wraps std::mutex, because ThreadSanitizer gives false reports inside Debian's absl::Mutex.
#pragma once

#include <mutex>
#include <thread>

#include "absl/base/thread_annotations.h"

namespace svgdb {

class ABSL_LOCKABLE Mutex {
 public:
  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() { mutex_.lock(); }
  bool TryLock() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) { return mutex_.try_lock(); }
  // For a mutex that is held very often and very briefly, where sleeping costs more than waiting.
  void SpinThenLock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    for (int attempt = 0; attempt < 32; ++attempt) {
      if (mutex_.try_lock()) return;
      std::this_thread::yield();
    }
    mutex_.lock();
  }
  void Unlock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock(); }

  // Tells clang that the mutex is held where it cannot see that, as in a callback that runs under
  // its caller's lock. Nothing is checked at run time.
  void AssumeHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK() {}

 private:
  friend class MutexLock;

  std::mutex mutex_;
};

// Holds a Mutex until the end of its scope. It is a std::unique_lock, so the standard condition
// variables can wait with it.
class ABSL_SCOPED_LOCKABLE MutexLock : public std::unique_lock<std::mutex> {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex)
      : unique_lock(mutex.mutex_) {}
  // Takes over a mutex that TryLock() or SpinThenLock() has locked.
  MutexLock(Mutex& mutex, std::adopt_lock_t adopt) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex)
      : unique_lock(mutex.mutex_, adopt) {}
  ~MutexLock() ABSL_UNLOCK_FUNCTION() = default;

  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() { lock(); }
  void Unlock() ABSL_UNLOCK_FUNCTION() { unlock(); }
};

}  // namespace svgdb
