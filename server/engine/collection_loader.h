// Takes a collection from the store into memory, and saves what it must before it leaves.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "core/base/thread_pool.h"
#include "server/engine/collection.h"
#include "storage/field_files.h"
#include "storage/store.h"

namespace svgdb {

// Where the CodeTrainer and the Calibrator keep what they learn. Each is unset if there is none.
struct LearnedFiles {
  std::optional<FieldFiles> codes{};
  std::optional<FieldFiles> calibration{};
};

// Thread-safe. No collection may outlive it.
class CollectionLoader {
 public:
  enum class Haste {
    // The server does nothing else yet.
    kAllCores,
    // Searches of other collections go first.
    kBesideSearches,
  };

  CollectionLoader(Store& store, size_t threads, LearnedFiles files);

  std::shared_ptr<Collection> MakeEmpty(const CollectionSpec& spec,
                                        std::shared_ptr<SearchStats> stats);
  // Fills a collection from MakeEmpty(), as Writer::Load() does, with its text fields and with what
  // had been learned about it.
  absl::Status Fill(Collection& collection, Haste haste, const CallContext& context,
                    bool& pages_damaged);
  // Saves what would take time to learn or to link again. Nothing else may be using the collection.
  void SaveBeforeUnloading(Collection& collection) const;

 private:
  Store& store_;
  const LearnedFiles files_;
  ThreadPool index_pool_;
  ThreadPool search_pool_;
};

}  // namespace svgdb
