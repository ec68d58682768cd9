#pragma once

#include <cstdint>
#include <memory>

#include "core/base/thread_pool.h"
#include "core/point_index.h"
#include "server/engine/reader.h"
#include "server/engine/tuners.h"
#include "server/engine/writer.h"
#include "storage/store.h"

namespace svgdb {

// Returns the spec as the settings would change it.
absl::StatusOr<CollectionSpec> WithSettings(CollectionSpec spec, const Settings& settings);

// An index in memory and its copy in the store. Thread-safe.
class Collection {
 public:
  Collection(CollectionSpec spec, Store& store, ThreadPool& index_pool, ThreadPool& search_pool,
             bool calibrates, std::shared_ptr<SearchStats> stats);

  // Its schema and settings are those at loading or creation; CurrentSpec() has the current ones.
  const CollectionSpec& spec() const { return spec_; }
  std::shared_ptr<const CollectionSpec> CurrentSpec() const;

  const PointIndex& index() const { return index_; }
  Writer& writer() { return writer_; }
  const Writer& writer() const { return writer_; }
  const Reader& reader() const { return reader_; }
  Tuners& tuners() { return tuners_; }
  const Tuners& tuners() const { return tuners_; }

  // Stores a new schema or new settings, and puts them into effect. New text fields are left for
  // FillTextFields().
  absl::Status Configure(const Settings& settings);

  // Like Writer::TakeCheckpoint(), with the current settings in the spec.
  absl::StatusOr<Writer::Checkpoint> TakeCheckpoint();

  uint64_t memory_bytes() const { return index_.memory_bytes(); }

 private:
  void Announce(const CollectionSpec& spec);

  const CollectionSpec spec_;
  PointIndex index_;
  Writer writer_;
  Tuners tuners_;
  Reader reader_;
  Mutex configure_mutex_;  // Held from reading the settings until they are changed.
  mutable Mutex mutex_;
  std::shared_ptr<const CollectionSpec> current_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb
