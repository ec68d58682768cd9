// What RocksDB calls when it fails, and when it is opened after that. For storage/ alone.
#pragma once

#include <rocksdb/listener.h>
#include <rocksdb/wal_filter.h>
#include <rocksdb/write_batch.h>

#include <mutex>
#include <string_view>

#include "core/base/bytes.h"

namespace svgdb {

// Stops the database for good at its first failure.
class FailureListener final : public rocksdb::EventListener {
 public:
  rocksdb::Status failure() const {
    const std::lock_guard lock(mutex_);
    return failure_;
  }

  void OnBackgroundError(rocksdb::BackgroundErrorReason /*reason*/,
                         rocksdb::Status* error) override {
    const std::lock_guard lock(mutex_);
    if (failure_.ok()) failure_ = *error;
    *error = rocksdb::Status(*error, rocksdb::Status::kFatalError);
  }

  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }

 private:
  mutable std::mutex mutex_;
  rocksdb::Status failure_;
};

// A write that failed at its sync is whole in the log. This leaves it out.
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
