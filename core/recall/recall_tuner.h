// Meets a target recall, by measuring the recall that each window gives.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/base/cancelled.h"
#include "core/fields/dense_field.h"
#include "core/recall/calibration_work.h"
#include "core/recall/graph_learner.h"
#include "core/recall/recall_meter.h"

namespace svgdb {

class CodeLearner;
class Knowledge;
class Sampler;

inline constexpr double kDefaultTargetRecall = 0.95;

struct RecallReport {
  // Of the latest searches that left their effort to the tuner.
  std::optional<MeasuredRecall> measured;
  // These describe the most used kind of search, at the collection's target recall.
  size_t k = 0;
  size_t window = 0;  // 0 for an exact search.
  size_t samples = 0;
  bool from_queries = false;
  // What the cost model gives for such a search, or 0 if there are no samples.
  double seconds = 0;
};

// Each dense field has one, and TunedSearch runs searches with it. docs/recall.md describes the
// method. Only one thread may call Step(), Save() and Load(); all other functions are thread-safe.
class RecallTuner {
 public:
  // `target` is as for set_target(). Unless the tuner `calibrates`, nobody calls Step(), and every
  // search gets the default window.
  RecallTuner(const DenseField& field, double target, bool calibrates = true);
  ~RecallTuner();

  // A target of 0 means that none was chosen. Searches then get kDefaultTargetRecall, or more in a
  // collection so small that a wide window costs next to nothing.
  void set_target(double target) { chosen_target_ = target; }
  double chosen_target() const { return chosen_target_; }
  double target() const { return chosen_target_ > 0 ? chosen_target() : kDefaultTargetRecall; }

  // Tells the tuner that its answers are merged with those of other shards, this many in all.
  void set_shards(size_t shards) { shards_ = shards; }

  // Makes one measurement if one is due. A measurement costs about as much as an exact search.
  absl::StatusOr<CalibrationWork> Step(Cancelled cancelled);

  // What the tuner has learned, for Load() after a restart.
  std::string Save() const;
  // Returns false if the bytes are of no use, and the tuner then learns anew.
  bool Load(std::string_view saved);

  RecallReport report() const;

  // It gets the queries that the tuner measures, and runs on a thread of its own.
  CodeLearner& code_learner() { return *code_learner_; }
  // It gets the queries that the tuner does not measure. The thread that calls Step() steps it too,
  // and Save() and Load() include it.
  GraphLearner& graph_learner() { return graph_learner_; }
  const GraphLearner& graph_learner() const { return graph_learner_; }

 private:
  friend class TunedSearch;

  // Whether searches rest on measurements, and not on the default window.
  bool is_calibrated(const FieldView& view) const;
  // The window for a search that is not calibrated.
  size_t WideWindow(size_t k, double target) const;
  // The least window for a search that does not set a target itself, or 0.
  size_t LeastWindow(size_t k) const;

  const DenseField& field_;
  const bool calibrates_;
  std::atomic<double> chosen_target_;
  std::atomic<size_t> shards_ = 1;
  std::unique_ptr<Knowledge> knowledge_;
  std::unique_ptr<CodeLearner> code_learner_;
  GraphLearner graph_learner_;
  std::unique_ptr<Sampler> sampler_;
};

}  // namespace svgdb
