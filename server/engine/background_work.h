// Background maintenance, so that nobody has to vacuum.
#pragma once

#include <cstdint>
#include <map>
#include <stop_token>
#include <thread>

#include "server/engine/database.h"
#include "server/engine/memory_budget.h"
#include "storage/store.h"

namespace svgdb {

// While this object exists, it finishes graph repair and saves the graphs of idle collections,
// fills and merges the indexes of text fields, unloads collections that nobody uses, and gives back
// the disk space and memory of deleted data. Under constant writes, the writes themselves and
// RocksDB's own compactions keep the waste bounded.
class BackgroundWork {
 public:
  // Without a `memory` budget, indexing text takes the memory that it needs.
  BackgroundWork(Database& database, Store& store, MemoryBudget* memory = nullptr);
  // Permanently cancels the store's manual compactions.
  ~BackgroundWork();

 private:
  void MaintainGraphs(const std::stop_token& stop);
  void MaintainPostingLists(const std::stop_token& stop);
  absl::Status ReclaimSpace();

  // What ReclaimSpace() last saw of a collection.
  struct Seen {
    uint64_t version = 0;
    // Whether the version was the same in the round before.
    bool settled = false;
  };

  Database& database_;
  Store& store_;
  MemoryBudget* memory_;
  // Whether the last round on the posting lists has warned of a lack of memory.
  bool postings_lack_memory_ = false;
  std::map<uint64_t, Seen> seen_;
  // Each task has its own thread, because one compaction can take minutes.
  std::jthread graph_thread_;
  std::jthread postings_thread_;
  std::jthread space_thread_;
  std::jthread receipt_thread_;
  std::jthread unload_thread_;
};

}  // namespace svgdb
