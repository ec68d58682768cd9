// Turns a target recall into a window, by measuring what windows give.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/search/searcher.h"

namespace svgdb {

inline constexpr double kDefaultTargetRecall = 0.95;

// For the k that is asked for most, at the collection's target.
struct RecallReport {
  std::optional<double> measured;
  size_t k = 0;
  size_t window = 0;  // 0 for an exact search.
  size_t samples = 0;
  bool from_queries = false;
};

// One for each collection. docs/recall.md describes the method. One thread calls Step(), and the
// rest is thread-safe.
class RecallTuner {
 public:
  enum class Work { kNone, kUpkeep, kUrgent };

  struct Request {
    // By default, the collection's.
    std::optional<double> target = std::nullopt;
    // Filtered and grouped searches are not measured, so they never get less than a wide window.
    bool is_plain = true;
  };

  // See set_target().
  RecallTuner(const PointIndex& index, double target);
  ~RecallTuner();

  // 0 is kDefaultTargetRecall, or better in a collection so small that it costs next to nothing.
  void set_target(double target) { chosen_target_ = target; }
  double chosen_target() const { return chosen_target_; }
  double target() const { return chosen_target_ > 0 ? chosen_target() : kDefaultTargetRecall; }

  // Sets the window, or asks for an exact search, and notes that this k is in use.
  SearchOptions Tune(SearchOptions options, const Request& request);

  // Offers a call's queries as samples. An empty one is skipped.
  void Observe(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query);

  // Makes one measurement, which costs about an exact search, if one is due.
  absl::StatusOr<Work> Step(Cancelled cancelled);

  RecallReport report() const;

 private:
  struct Lane;
  struct Sampler;

  std::shared_ptr<Lane> LaneFor(size_t k);
  SearchOptions TuneIn(const Lane& lane, SearchOptions options, const Request& request) const;
  absl::StatusOr<Work> StepIn(Lane& lane, Cancelled cancelled);

  const PointIndex& index_;
  std::atomic<double> chosen_target_;
  std::unique_ptr<Sampler> sampler_;

  mutable std::mutex mutex_;  // Guards the list, and what each lane shares with searches.
  std::vector<std::shared_ptr<Lane>> lanes_;
};

}  // namespace svgdb
