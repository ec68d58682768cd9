// Frees the space of a default field that was dropped. A range deletion cannot, because that
// field's keys also say which points exist. Internal to storage/.
#pragma once

#include <rocksdb/compaction_filter.h>

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "storage/keys.h"

namespace svgdb {

// Makes manual compactions empty the values of one collection's default field. Thread-safe.
class VectorEraser final : public rocksdb::CompactionFilterFactory {
 public:
  // A filter ignores snapshots, so none from before the drop may be left.
  void Choose(uint64_t collection) { collection_ = collection; }

  const char* Name() const override { return "svgdb.VectorEraser"; }

  std::unique_ptr<rocksdb::CompactionFilter> CreateCompactionFilter(
      const rocksdb::CompactionFilter::Context& context) override {
    const uint64_t collection = collection_;
    if (collection == keys::kCatalog || !context.is_manual_compaction) return nullptr;
    return std::make_unique<Emptying>(keys::VectorsOf(collection, kDefaultField));
  }

 private:
  class Emptying final : public rocksdb::CompactionFilter {
   public:
    explicit Emptying(std::string prefix) : prefix_(std::move(prefix)) {}

    const char* Name() const override { return "svgdb.VectorEraser.Emptying"; }

    // The result says whether to remove the key.
    bool Filter(int /*level*/, const rocksdb::Slice& key, const rocksdb::Slice& /*value*/,
                std::string* new_value, bool* is_changed) const override {
      new_value->clear();
      *is_changed = key.starts_with(prefix_);
      return false;
    }

   private:
    std::string prefix_;
  };

  std::atomic<uint64_t> collection_ = keys::kCatalog;
};

}  // namespace svgdb
