#pragma once

#include <condition_variable>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "core/base/mutex.h"

namespace svgdb::cluster {

// Lets concurrent callers share one run of a slow query. Each caller gets the answer of a run that
// began after its own call, so the answer is as fresh as if it had run the query itself. Runs never
// overlap. Thread-safe.
template <typename Answer>
class CoalescedQuery {
 public:
  Answer Run(absl::FunctionRef<Answer()> ask) {
    MutexLock lock(mutex_);
    const uint64_t wanted = begun_ + 1;
    ended_one_.wait(lock, [&] {
      mutex_.AssumeHeld();
      return ended_ >= wanted || ended_ == begun_;
    });
    if (ended_ >= wanted) return *last_;
    ++begun_;
    lock.Unlock();
    Answer answer = ask();
    lock.Lock();
    last_ = answer;
    ++ended_;
    ended_one_.notify_all();
    return answer;
  }

 private:
  Mutex mutex_;
  std::condition_variable ended_one_;
  // The numbers of runs that have begun and ended.
  uint64_t begun_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t ended_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<Answer> last_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
