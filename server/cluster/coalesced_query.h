#pragma once

#include <condition_variable>
#include <cstdint>
#include <optional>
#include <utility>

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
    ++callers_;
    ended_one_.wait(lock, [&] {
      mutex_.AssumeHeld();
      return ended_ >= wanted || ended_ == begun_;
    });
    if (ended_ < wanted) {
      ++begun_;
      lock.Unlock();
      Answer answer = ask();
      lock.Lock();
      last_ = std::move(answer);
      ++ended_;
      ended_one_.notify_all();
    }
    // An answer may hold a whole version of the catalog, so the last caller takes it away.
    return --callers_ > 0 ? *last_ : *std::exchange(last_, std::nullopt);
  }

 private:
  Mutex mutex_;
  std::condition_variable ended_one_;
  // The numbers of runs that have begun and ended.
  uint64_t begun_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t ended_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t callers_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<Answer> last_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::cluster
