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
  }

  // spec().target_recall is the value at loading or creation; ask a tuner for the current one.
  const CollectionSpec& spec() const { return spec_; }
  const PointIndex& index() const { return index_; }
  Writer& writer() { return writer_; }
  const Writer& writer() const { return writer_; }
  const Reader& reader() const { return reader_; }

  RecallTuner& tuner(FieldId field) { return tuners_[field]; }
  const RecallTuner& tuner(FieldId field) const { return tuners_[field]; }

  // All fields have the same target recall. It is 0 if none was chosen.
  double chosen_target_recall() const { return tuners_.front().chosen_target(); }
  void set_target_recall(double target) {
    for (RecallTuner& each : tuners_) each.set_target(target);
  }

  // For a replica: the number of shards that its collection has.
  void set_shards(size_t shards) {
    for (RecallTuner& each : tuners_) each.set_shards(shards);
  }

  // Like Writer::TakeCheckpoint(), with the current target recall in the spec.
  absl::StatusOr<Writer::Checkpoint> TakeCheckpoint() {
    absl::StatusOr<Writer::Checkpoint> checkpoint = writer_.TakeCheckpoint();
    if (checkpoint.ok()) checkpoint->spec.target_recall = chosen_target_recall();
    return checkpoint;
  }

  uint64_t memory_bytes() const { return index_.memory_bytes(); }

 private:
  const CollectionSpec spec_;
  PointIndex index_;
  Writer writer_;
  std::deque<RecallTuner> tuners_;  // Indexed by FieldId.
  Reader reader_;
};

}  // namespace svgdb
