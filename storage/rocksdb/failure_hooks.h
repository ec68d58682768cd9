// The callbacks that RocksDB runs when it fails, and when it is reopened after a failure. Internal
// to storage/.
#pragma once

#include <rocksdb/listener.h>
#include <rocksdb/wal_filter.h>
#include <rocksdb/write_batch.h>

#include <atomic>
#include <string_view>

#include "core/base/bytes.h"
#include "core/base/mutex.h"

namespace svgdb {

// Records the first failure and makes it fatal, so that RocksDB does not try to resume by itself.
class FailureListener final : public rocksdb::EventListener {
 public:
  rocksdb::Status failure() const {
    const MutexLock lock(mutex_);
    return failure_;
  }

  // Returns true, and only once, if the failure is that a compaction met a damaged table.
  bool TakeDamagedCompaction() { return has_compaction_met_damage_.exchange(false); }

  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    const MutexLock lock(mutex_);
    if (failure_.ok()) {
      failure_ = *error;
      has_compaction_met_damage_ =
          reason == rocksdb::BackgroundErrorReason::kCompaction && error->IsCorruption();
    }
    *error = rocksdb::Status(*error, rocksdb::Status::kFatalError);
  }

  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }

 private:
  mutable Mutex mutex_;
  rocksdb::Status failure_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> has_compaction_met_damage_ = false;
};

// Makes the replay of the write-ahead log skip every batch after the sequence number `last`. A
// write whose sync failed may be complete in the log, and would otherwise take effect.
class ReplayLimit final : public rocksdb::WalFilter {
 public:
  explicit ReplayLimit(rocksdb::SequenceNumber last) : last_(last) {}

  const char* Name() const override { return "ReplayLimit"; }

  WalProcessingOption LogRecord(const rocksdb::WriteBatch& batch, rocksdb::WriteBatch* /*changed*/,
                                bool* /*is_changed*/) const override {
    std::string_view header = batch.Data();
    rocksdb::SequenceNumber first = 0;
    return ConsumeLittleEndian(header, first) && first > last_
               ? WalProcessingOption::kIgnoreCurrentRecord
               : WalProcessingOption::kContinueProcessing;
  }

 private:
  rocksdb::SequenceNumber last_;
};

}  // namespace svgdb
