// Ends calls whose client has stopped sending or receiving, so that they give up their place.
#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace svgdb {

// Thread-safe.
class StallWatch {
  struct Entry {
    std::chrono::steady_clock::time_point since;
    std::function<void()> cancel;
  };

 public:
  // Lives while a call waits for its client. `cancel` is called on another thread, and never after
  // the object has ended.
  class Wait {
   public:
    Wait(StallWatch& watch, std::function<void()> cancel);
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait();

   private:
    StallWatch& watch_;
    std::list<Entry>::iterator entry_;
  };

  explicit StallWatch(std::chrono::seconds patience);

 private:
  std::mutex mutex_;
  std::list<Entry> waits_;
  std::jthread thread_;
};

}  // namespace svgdb
