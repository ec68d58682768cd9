#include "storage/rocks.h"

#include <rocksdb/listener.h>
#include <rocksdb/table.h>

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "core/base/status_macros.h"
#include "storage/keys.h"

namespace svgdb {
namespace {

constexpr char kPagesFamily[] = "graph";
constexpr size_t kMiB = size_t{1} << 20;

// Reads are served from memory, so the database is tuned for writing and for one scan.
rocksdb::ColumnFamilyOptions FamilyOptions(size_t write_buffer_bytes) {
  rocksdb::BlockBasedTableOptions table;
  table.block_size = size_t{16} << 10;
  table.checksum = rocksdb::kXXH3;
  table.no_block_cache = true;
  rocksdb::ColumnFamilyOptions options;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kNoCompression;  // Embeddings do not compress.
  options.write_buffer_size = write_buffer_bytes;
  options.level_compaction_dynamic_level_bytes = true;
  return options;
}

rocksdb::ColumnFamilyOptions PageOptions() { return FamilyOptions(16 * kMiB); }

}  // namespace

absl::Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  if (status.IsNoSpace()) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "the server's disk is full; writes resume when space is freed (", status.ToString(), ")"));
  }
  if (status.IsCorruption()) return absl::DataLossError(status.ToString());
  return absl::InternalError(absl::StrCat("storage failed: ", status.ToString()));
}

// Leaves recovery to Rocks::Recover(): RocksDB's own keeps a failed log open when the
// memtables are empty, and aborts on the next write to it.
class Rocks::Listener final : public rocksdb::EventListener {
 public:
  explicit Listener(std::atomic<bool>& failed) : failed_(failed) {}

  // RocksDB takes a failure to start a new log as fatal, though Resume() can try again.
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    failed_ = true;
    if (reason == rocksdb::BackgroundErrorReason::kMemTable && error->IsIOError())
      *error = rocksdb::Status(*error, rocksdb::Status::kHardError);
  }

  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }

 private:
  std::atomic<bool>& failed_;
};

absl::StatusOr<std::unique_ptr<Rocks>> Rocks::Open(const std::filesystem::path& path, bool create,
                                                   rocksdb::Env* env) {
  auto rocks = std::make_unique<Rocks>();
  rocksdb::DBOptions options;
  options.listeners.push_back(std::make_shared<Listener>(rocks->failed_));
  if (env != nullptr) options.env = env;
  options.create_if_missing = create;
  options.create_missing_column_families = true;
  // The default mode drops everything after a damaged record, acknowledged or not.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.max_total_wal_size = 128 * kMiB;  // Bounds the replay after a crash.
  options.max_manifest_file_size = 16 * kMiB;
  options.allow_fallocate = false;
  options.max_open_files = 256;
  options.info_log_level = rocksdb::WARN_LEVEL;
  options.keep_log_file_num = 3;
  options.stats_dump_period_sec = 0;

  const std::vector<rocksdb::ColumnFamilyDescriptor> families = {
      {rocksdb::kDefaultColumnFamilyName, FamilyOptions(24 * kMiB)}, {kPagesFamily, PageOptions()}};
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  rocksdb::DB* db = nullptr;
  SVGDB_RETURN_IF_ERROR(FromRocks(rocksdb::DB::Open(options, path, families, &handles, &db)));
  // Flushes and compactions yield to searches.
  for (const auto pool : {rocksdb::Env::HIGH, rocksdb::Env::LOW})
    options.env->LowerThreadPoolCPUPriority(pool, rocksdb::CpuPriority::kLow);
  rocks->db_.reset(db);
  rocks->points_.reset(handles[0]);
  rocks->pages_.reset(handles[1]);
  return rocks;
}

absl::Status Rocks::Write(rocksdb::WriteBatch& batch, bool sync) {
  rocksdb::WriteOptions options;
  options.sync = sync;
  std::shared_lock lock(recovery_mutex_);
  while (failed_) {
    lock.unlock();
    SVGDB_RETURN_IF_ERROR(Recover());
    lock.lock();
  }
  const rocksdb::Status status = db_->Write(options, &batch);
  if (!status.ok()) failed_ = true;
  return FromRocks(status);
}

// A flush of a memtable that is not empty is what starts a new log and deletes the old one,
// with the failed record in it. The key that is deleted for that is never stored. Only Resume()
// can leave a failed log, so if the first found nothing to flush, a second must follow.
absl::Status Rocks::Recover() {
  const std::lock_guard lock(recovery_mutex_);
  if (!failed_.exchange(false)) return absl::OkStatus();
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  absl::Status status = FromRocks(db_->Resume());
  if (status.ok()) status = FromRocks(db_->Delete(unlogged, keys::Start(keys::kCatalog)));
  if (status.ok() && !Flush().ok()) status = FromRocks(db_->Resume());
  failed_ = !status.ok();
  return status;
}

absl::Status Rocks::Flush() {
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  return FromRocks(db_->Flush(options, {points(), pages()}));
}

absl::Status Rocks::ResetPages() {
  SVGDB_RETURN_IF_ERROR(FromRocks(db_->DropColumnFamily(pages_.get())));
  rocksdb::ColumnFamilyHandle* fresh = nullptr;
  SVGDB_RETURN_IF_ERROR(FromRocks(db_->CreateColumnFamily(PageOptions(), kPagesFamily, &fresh)));
  pages_.reset(fresh);
  return absl::OkStatus();
}

RangeReader::RangeReader(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family,
                         const std::string& first, std::string end)
    : end_(std::move(end)), bound_(end_) {
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound_;
  iterator_.reset(rocks.db().NewIterator(options, family));
  iterator_->Seek(first);
}

std::string_view RangeReader::rest() const {
  return iterator_->key().ToStringView().substr(keys::kPrefixBytes);
}

}  // namespace svgdb
