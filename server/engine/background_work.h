// Background upkeep, so that nobody has to vacuum.
#pragma once

#include <cstdint>
#include <map>
#include <stop_token>
#include <thread>

#include "server/engine/database.h"
#include "storage/store.h"

namespace svgdb {

// While it lives, finishes repair and saves the graph in collections that have gone quiet,
// and gives back the disk and the memory of what was deleted. Under constant writes, the
// writes themselves and RocksDB's own compactions keep the waste bounded.
class BackgroundWork {
 public:
  BackgroundWork(Database& database, Store& store);
  // Cancels the store's manual compactions for good.
  ~BackgroundWork();

 private:
  void MaintainGraphs(const std::stop_token& stop);
  absl::Status ReclaimSpace();

  // What ReclaimSpace() last saw of a collection.
  struct Seen {
    uint64_t version = 0;
    bool settled = false;
  };

  Database& database_;
  Store& store_;
  std::map<uint64_t, Seen> seen_;
  // A thread each, as one compaction can take minutes.
  std::jthread graph_thread_;
  std::jthread space_thread_;
  std::jthread receipt_thread_;
};

}  // namespace svgdb
