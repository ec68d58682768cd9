// Chooses what to measure next, and passes the results on.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <random>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "core/recall/code_learner.h"
#include "core/recall/knowledge.h"
#include "core/recall/recall_meter.h"
#include "core/recall/recall_tuner.h"

namespace svgdb {

// Measurements serve two ends. The report needs a fair draw from all searches. The windows need
// samples of every kind of search, most of all of those that are rare or new, and of stored points
// for the time before any search. A query that the graph has learned from serves neither end.
//
// Only one thread may call Step(). The other functions are thread-safe.
class Sampler {
 public:
  struct Settings {
    double target;
    size_t shards;
    Cancelled cancelled;
  };

  Sampler(const DenseField& field, Knowledge& knowledge, CodeLearner& code_learner,
          GraphLearner& graph_learner)
      : field_(field),
        knowledge_(knowledge),
        code_learner_(code_learner),
        graph_learner_(graph_learner),
        drawn_(knowledge.queued_bytes()),
        held_out_(knowledge.queued_bytes()) {}

  // Returns a serial if the next search is to be in the report, and otherwise 0. The draws thin out
  // when searches come much faster than they are measured, so a busy server pays next to nothing.
  uint64_t Draw();
  // Takes a search that has a serial.
  void AddDrawn(std::shared_ptr<ServedSearch> search) { drawn_.Push(std::move(search)); }
  // Takes a search that is held out from learning, to measure it once the graph has improved.
  void AddHeldOut(std::shared_ptr<ServedSearch> search);

  absl::StatusOr<CalibrationWork> Step(const Settings& settings);

  std::optional<MeasuredRecall> measured() const;

 private:
  // Makes the held-out searches due, if the graph has improved enough since the last time.
  void RenewAfterLearning();

  // Each of these returns whether it had anything to measure.
  absl::StatusOr<bool> MeasureDrawn(const Settings& settings);
  absl::StatusOr<bool> MeasureBacklog(const Settings& settings);
  absl::StatusOr<bool> MeasureStoredPoint(const Settings& settings);

  bool IsLearned(const ServedSearch& search);
  bool CanBeReported(const ServedSearch& search);
  // Whether the search would add to the samples of its kind.
  bool IsNew(const ServedSearch& search, const KindState& state) const;
  // Sets the search's recall, and adds it to the samples of `state` unless that is null.
  absl::Status Measure(ServedSearch& search, KindState* state, const Settings& settings);

  const DenseField& field_;
  Knowledge& knowledge_;
  CodeLearner& code_learner_;
  GraphLearner& graph_learner_;
  SearchQueue drawn_;
  SearchQueue held_out_;
  std::atomic<uint64_t> last_serial_ = 0;
  // The draws that measurements have not yet made up for.
  std::atomic<uint32_t> excess_draws_ = 0;

  mutable Mutex mutex_;
  std::optional<MeasuredRecall> measured_ ABSL_GUARDED_BY(mutex_);

  // Only Step() uses the remaining members.
  RecallMeter meter_;
  std::mt19937 random_{1};
  DataAge now_;
  int64_t changes_at_refresh_ = 0;
  uint64_t edges_at_renewal_ = 0;
  // Whether the learner had more to do at the last renewal.
  bool is_renewal_owed_ = false;
  uint64_t steps_ = 0;
};

}  // namespace svgdb
