// Epoch-based reclamation, which lets readers work without locks.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <utility>

namespace svgdb {

// A reader holds a Guard while it uses shared data. The one writer first makes
// something unreachable, then defers its release until every Guard that existed
// at that moment is gone. Neither side ever waits for the other.
class Epochs {
 public:
  class Guard {
   public:
    explicit Guard(const Epochs& epochs) {
      while (true) {
        const uint64_t epoch = epochs.epoch_;
        readers_ = &epochs.readers_[epoch % 2];
        ++*readers_;
        if (epochs.epoch_ == epoch) return;
        --*readers_;
      }
    }
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard() { --*readers_; }

   private:
    std::atomic<uint64_t>* readers_ = nullptr;
  };

  // For the writer only. An action that is still waiting when this object is destroyed never runs.
  void Defer(std::function<void()> action) { deferred_.emplace_back(epoch_, std::move(action)); }

  // For the writer only. Runs the actions whose readers have all left. An action may call Defer().
  void Collect() {
    while (!deferred_.empty()) {
      if (deferred_.front().first + 2 <= epoch_) {
        const std::function<void()> action = std::move(deferred_.front().second);
        deferred_.pop_front();
        action();
      } else if (readers_[(epoch_ + 1) % 2] == 0) {
        ++epoch_;
      } else {
        return;
      }
    }
  }

 private:
  std::atomic<uint64_t> epoch_ = 0;
  // The numbers of guards taken in even and in odd epochs, on a cache line of their own.
  alignas(64) mutable std::array<std::atomic<uint64_t>, 2> readers_{};
  alignas(64) std::deque<std::pair<uint64_t, std::function<void()>>> deferred_;
};

}  // namespace svgdb
