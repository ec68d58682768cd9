// The file CATALOG: this node's copy of the catalog, from which a lost one can be restored.
#pragma once

#include <condition_variable>
#include <filesystem>

#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

class CatalogFile {
 public:
  explicit CatalogFile(const std::filesystem::path& data_dir) : path_(data_dir / "CATALOG") {}

  // Returns a catalog of version 0 if the file is absent, damaged or another cluster's.
  pb::Catalog Read(const std::string& cluster_id) const;
  // Writes the file if `catalog` is newer than the last one saved. Only one thread may call it.
  absl::Status Save(const pb::Catalog& catalog);
  // Waits until this version or a later one is saved, or `limit` has passed. Thread-safe.
  void AwaitSaved(uint64_t version, Clock::duration limit);

 private:
  const std::filesystem::path path_;
  Mutex mutex_;
  uint64_t saved_version_ ABSL_GUARDED_BY(mutex_) = 0;
  std::condition_variable saved_;
};

}  // namespace svgdb::cluster
