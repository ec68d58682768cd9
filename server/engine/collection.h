#pragma once

#include <cstdint>
#include <deque>
#include <utility>

#include "core/base/thread_pool.h"
#include "core/point_index.h"
#include "core/recall/recall_tuner.h"
#include "server/engine/reader.h"
#include "server/engine/writer.h"
#include "storage/store.h"

namespace svgdb {

// An index in memory and its copy in the store. Thread-safe.
class Collection {
 public:
  Collection(CollectionSpec spec, Store& store, ThreadPool& index_pool, ThreadPool& search_pool,
             bool calibrates)
      : spec_(std::move(spec)),
        index_(spec_.schema, index_pool),
        writer_(spec_, store, index_),
        reader_(spec_, index_, tuners_, search_pool) {
    for (FieldId field = 0; field < index_.field_count(); ++field)
      tuners_.emplace_back(index_.field(field), spec_.target_recall, calibrates);
    ApplySettings(spec_);
  }

  // Its settings are those at loading or creation; CurrentSpec() has the current ones.
  const CollectionSpec& spec() const { return spec_; }
  const PointIndex& index() const { return index_; }
  Writer& writer() { return writer_; }
  const Writer& writer() const { return writer_; }
  const Reader& reader() const { return reader_; }

  RecallTuner& tuner(FieldId field) { return tuners_[field]; }
  const RecallTuner& tuner(FieldId field) const { return tuners_[field]; }

  // All fields have the same settings.
  CollectionSpec CurrentSpec() const {
    CollectionSpec current = spec_;
    current.target_recall = tuners_.front().chosen_target();
    current.learning = tuners_.front().graph_learner().is_on();
    current.text_fields = text_fields();
    return current;
  }
  TextFieldSpecs text_fields() const {
    const MutexLock lock(text_mutex_);
    return text_fields_;
  }
  // Only one thread at a time may call it. New text fields are left for FillTextFields().
  void ApplySettings(const CollectionSpec& spec) {
    for (RecallTuner& each : tuners_) {
      each.set_target(spec.target_recall);
      each.graph_learner().set_on(spec.learning);
    }
    if (spec.text_fields == text_fields()) return;
    writer_.EditTextFields([&](TextFields& fields, auto /*quiet*/) {
      fields.Declare(spec.text_fields);
      const MutexLock lock(text_mutex_);
      text_fields_ = spec.text_fields;
      return true;
    });
  }

  // For a replica: the number of shards that its collection has.
  void set_shards(size_t shards) {
    for (RecallTuner& each : tuners_) each.set_shards(shards);
  }

  // Like Writer::TakeCheckpoint(), with the current settings in the spec.
  absl::StatusOr<Writer::Checkpoint> TakeCheckpoint() {
    absl::StatusOr<Writer::Checkpoint> checkpoint = writer_.TakeCheckpoint();
    if (checkpoint.ok()) checkpoint->spec = CurrentSpec();
    return checkpoint;
  }

  uint64_t memory_bytes() const { return index_.memory_bytes(); }

 private:
  const CollectionSpec spec_;
  PointIndex index_;
  Writer writer_;
  std::deque<RecallTuner> tuners_;  // Indexed by FieldId.
  Reader reader_;
  mutable Mutex text_mutex_;
  TextFieldSpecs text_fields_ ABSL_GUARDED_BY(text_mutex_);
};

}  // namespace svgdb
