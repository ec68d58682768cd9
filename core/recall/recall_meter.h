// The recall that searches really had.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>

namespace svgdb {

struct MeasuredRecall {
  double mean = 0;
  double fifth_percentile = 0;
  // The mean of the searches' targets.
  double requested = 0;
  size_t searches = 0;
};

// Keeps the recall of the latest measured searches. When the newest clearly differ from the earlier
// ones, it drops those, so that a change shows long before the sample has been replaced.
// Not thread-safe.
class RecallMeter {
 public:
  static constexpr size_t kCapacity = 1024;

  size_t size() const { return searches_.size(); }

  // `serial` orders the searches by the time at which they were served.
  void Add(uint64_t serial, double recall, double target);
  std::optional<MeasuredRecall> Read() const;

 private:
  struct Search {
    double recall;
    double target;
  };

  void DropBeforeChange();

  std::map<uint64_t, Search> searches_;
  // Searches before this serial were served before a change.
  uint64_t first_serial_ = 0;
};

}  // namespace svgdb
