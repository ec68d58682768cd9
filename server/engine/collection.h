#pragma once

#include <utility>

#include "core/base/thread_pool.h"
#include "core/points/point_index.h"
#include "server/engine/reader.h"
#include "server/engine/writer.h"
#include "storage/store.h"

namespace svgdb {

// An index in memory and its copy in the store. Thread-safe.
class Collection {
 public:
  Collection(CollectionSpec spec, Store& store, ThreadPool& index_pool, ThreadPool& search_pool)
      : spec_(std::move(spec)),
        index_({spec_.dimension, spec_.metric, spec_.vectors_on_disk}, index_pool),
        writer_(spec_, store, index_),
        tuner_(index_, spec_.target_recall),
        reader_(spec_, index_, tuner_, search_pool) {}

  // Its target recall is the first one. The tuner has the present one.
  const CollectionSpec& spec() const { return spec_; }
  RecallTuner& tuner() { return tuner_; }
  const RecallTuner& tuner() const { return tuner_; }
  const PointIndex& index() const { return index_; }
  Writer& writer() { return writer_; }
  const Writer& writer() const { return writer_; }
  const Reader& reader() const { return reader_; }

  absl::StatusOr<Writer::Frozen> Freeze() {
    absl::StatusOr<Writer::Frozen> frozen = writer_.Freeze();
    if (frozen.ok()) frozen->spec.target_recall = tuner_.chosen_target();
    return frozen;
  }

  uint64_t memory_bytes() const {
    return index_.graph().stats().memory_bytes + index_.points().memory_bytes();
  }

 private:
  const CollectionSpec spec_;
  PointIndex index_;
  Writer writer_;
  RecallTuner tuner_;
  Reader reader_;
};

}  // namespace svgdb
