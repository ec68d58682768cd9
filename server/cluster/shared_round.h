#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>

#include "absl/functional/function_ref.h"

namespace svgdb::cluster {

// Lets concurrent callers share one run of a slow question. Each gets the answer of a run that
// began after it asked, so the answer is as fresh as one of its own. Runs do not overlap.
template <typename Answer>
class SharedRound {
 public:
  Answer Run(absl::FunctionRef<Answer()> ask) {
    std::unique_lock lock(mutex_);
    const uint64_t wanted = begun_ + 1;
    ended_one_.wait(lock, [&] { return ended_ >= wanted || ended_ == begun_; });
    if (ended_ >= wanted) return *last_;
    ++begun_;
    lock.unlock();
    Answer answer = ask();
    lock.lock();
    last_ = answer;
    ++ended_;
    ended_one_.notify_all();
    return answer;
  }

 private:
  std::mutex mutex_;  // Guards all below.
  std::condition_variable ended_one_;
  uint64_t begun_ = 0;
  uint64_t ended_ = 0;
  std::optional<Answer> last_;
};

}  // namespace svgdb::cluster
