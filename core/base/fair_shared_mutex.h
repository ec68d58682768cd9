#pragma once

#include <mutex>
#include <shared_mutex>

#include "absl/base/thread_annotations.h"

namespace svgdb {

// A reader-writer mutex whose writers cannot starve. glibc's own admits new readers for as long as
// any reader holds it. A thread must not lock it twice, not even for reading.
//
// Lock it with ReaderLock or WriterLock, whose use clang checks as described in mutex.h.
class ABSL_LOCKABLE FairSharedMutex {
 public:
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    const std::lock_guard turn(turnstile_);
    mutex_.lock();
  }
  void unlock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock(); }

  void lock_shared() ABSL_SHARED_LOCK_FUNCTION() {
    const std::lock_guard turn(turnstile_);
    mutex_.lock_shared();
  }
  void unlock_shared() ABSL_UNLOCK_FUNCTION() { mutex_.unlock_shared(); }

  // Tells clang that the mutex is held for reading where it cannot see that. Nothing is checked at
  // run time.
  void AssumeReaderHeld() const ABSL_ASSERT_SHARED_LOCK() {}

 private:
  std::mutex turnstile_;  // A waiting writer holds this, which keeps new readers out.
  std::shared_mutex mutex_;
};

class ABSL_SCOPED_LOCKABLE ReaderLock {
 public:
  explicit ReaderLock(FairSharedMutex& mutex) ABSL_SHARED_LOCK_FUNCTION(mutex) : mutex_(mutex) {
    mutex.lock_shared();
  }
  ReaderLock(const ReaderLock&) = delete;
  ReaderLock& operator=(const ReaderLock&) = delete;
  ~ReaderLock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock_shared(); }

 private:
  FairSharedMutex& mutex_;
};

class ABSL_SCOPED_LOCKABLE WriterLock {
 public:
  explicit WriterLock(FairSharedMutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : mutex_(mutex) {
    mutex.lock();
  }
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;
  ~WriterLock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock(); }

 private:
  FairSharedMutex& mutex_;
};

}  // namespace svgdb
