// Turns a target recall into a window, by measuring the recall that each window gives.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "core/search/searcher.h"

namespace svgdb {

class RecallSample;
struct Calibration;

inline constexpr double kDefaultTargetRecall = 0.95;

// Describes the most used k, at the collection's target recall.
struct RecallReport {
  std::optional<double> measured;
  size_t k = 0;
  size_t window = 0;  // 0 for an exact search.
  size_t samples = 0;
  bool from_queries = false;
};

// Each dense field has one. docs/recall.md describes the method. Only one thread may call Step();
// all other functions are thread-safe.
class RecallTuner {
 public:
  // What a step did: nothing, the renewal of a measurement that was still good, or a measurement
  // that the sample lacked.
  enum class Work { kNone, kUpkeep, kUrgent };

  struct Request {
    // Without a target, the collection's applies.
    std::optional<double> target = std::nullopt;
    // False for filtered and grouped searches. Those are not measured, so they never get less than
    // the default window.
    bool is_plain = true;
  };

  // `target` is as for set_target().
  RecallTuner(const DenseField& field, double target);
  ~RecallTuner();

  // A target of 0 means that none was chosen. Searches then get kDefaultTargetRecall, or more in a
  // collection so small that a wide window costs next to nothing.
  void set_target(double target) { chosen_target_ = target; }
  double chosen_target() const { return chosen_target_; }
  double target() const { return chosen_target_ > 0 ? chosen_target() : kDefaultTargetRecall; }

  // Returns the options with a window set, or with `exact` set, and notes that this k is in use.
  SearchOptions Tune(SearchOptions options, const Request& request);

  // Offers a call's queries as samples. Empty queries are skipped.
  void Observe(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query);

  // Makes one measurement if one is due. A measurement costs about as much as an exact search.
  absl::StatusOr<Work> Step(Cancelled cancelled);

  RecallReport report() const;

 private:
  // What the tuner knows about one value of k.
  struct PerK {
    explicit PerK(size_t hits);

    size_t k;
    std::shared_ptr<RecallSample> sample;  // Only Step() reads or changes the sample itself.
    uint64_t uses = 0;
    std::shared_ptr<const Calibration> calibration;
    std::optional<double> measured;
  };
  struct Sampler;

  PerK& StateFor(size_t k) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  SearchOptions TuneWith(const PerK& state, SearchOptions options, const Request& request) const;
  // `state` is a copy of an entry of `per_k_`, which gets the results.
  absl::StatusOr<Work> Measure(const PerK& state, Cancelled cancelled);

  const DenseField& field_;
  std::atomic<double> chosen_target_;
  std::unique_ptr<Sampler> sampler_;

  mutable Mutex mutex_;
  std::vector<PerK> per_k_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
