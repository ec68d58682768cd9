// The recall tuners of a collection's dense fields.
#pragma once

#include <algorithm>
#include <chrono>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "core/base/mutex.h"
#include "core/recall/recall_tuner.h"
#include "storage/records.h"

namespace svgdb {

// The target of the collection's searches, whether it was chosen or is the default.
inline double TargetRecallOf(const CollectionSpec& spec) {
  return spec.target_recall > 0 ? spec.target_recall : kDefaultTargetRecall;
}

// When a field is next calibrated and saved. Only the Calibrator's thread uses it, or else the one
// that unloads the collection.
struct CalibrationSchedule {
  using Time = std::chrono::steady_clock::time_point;

  // The field is skipped until then.
  Time idle_until{};
  Time last_save{};
  // When the tuner is next saved. It is the end of time if the tuner has learned nothing new.
  Time save_at = Time::max();
  bool was_urgent = false;
  bool has_new_edges = false;
  // A large graph takes long to save, so it is not saved again before this time.
  Time no_save_until{};
};

// It stays usable after its field is dropped, and then sees no points. It must not outlive its
// collection.
struct TunedField {
  TunedField(std::shared_ptr<const DenseField> dense, bool calibrates)
      : field(std::move(dense)), tuner(*field, /*target=*/0, calibrates) {}

  FieldId id() const { return field->id(); }

  const std::shared_ptr<const DenseField> field;
  RecallTuner tuner;
  CalibrationSchedule schedule;
};

// Thread-safe.
class Tuners {
 public:
  explicit Tuners(bool calibrates) : calibrates_(calibrates) {}

  // Returns null if there is no such dense field.
  std::shared_ptr<TunedField> Find(FieldId id) const {
    const MutexLock lock(mutex_);
    const auto found = std::ranges::find(all_, id, &TunedField::id);
    return found == all_.end() ? nullptr : *found;
  }

  std::vector<std::shared_ptr<TunedField>> All() const {
    const MutexLock lock(mutex_);
    return all_;
  }

  // Makes these the fields. One that was there before keeps its tuner.
  void SetFields(std::span<const std::shared_ptr<DenseField>> fields) {
    std::vector<std::shared_ptr<TunedField>> next;
    for (const auto& field : fields) {
      std::shared_ptr<TunedField> kept = Find(field->id());
      next.push_back(kept != nullptr ? std::move(kept)
                                     : std::make_shared<TunedField>(field, calibrates_));
    }
    const MutexLock lock(mutex_);
    for (const auto& each : next) each->tuner.set_shards(shards_);
    all_.swap(next);
  }

  // All fields have the same settings.
  void ApplySettings(const CollectionSpec& spec) const {
    for (const auto& each : All()) {
      each->tuner.set_target(spec.target_recall);
      each->tuner.graph_learner().set_on(spec.learning);
    }
  }

  // For a replica: the number of shards that its collection has.
  void set_shards(size_t shards) {
    const MutexLock lock(mutex_);
    shards_ = shards;
    for (const auto& each : all_) each->tuner.set_shards(shards);
  }

 private:
  const bool calibrates_;
  mutable Mutex mutex_;
  std::vector<std::shared_ptr<TunedField>> all_ ABSL_GUARDED_BY(mutex_);
  size_t shards_ ABSL_GUARDED_BY(mutex_) = 1;
};

}  // namespace svgdb
