#include "storage/rocksdb/rocks.h"

#include <rocksdb/convenience.h>
#include <rocksdb/merge_operator.h>
#include <rocksdb/table.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "core/base/status_macros.h"
#include "storage/keys.h"
#include "storage/rocksdb/failure_hooks.h"
#include "storage/rocksdb/fence.h"
#include "storage/rocksdb/small_tables.h"
#include "storage/rocksdb/vector_eraser.h"

namespace svgdb {
namespace {

constexpr char kPagesFamily[] = "graph";
constexpr size_t kMiB = size_t{1} << 20;

// Reads are served from memory, so the database is tuned for writes and for the scan at startup.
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

rocksdb::ColumnFamilyOptions PointOptions(std::shared_ptr<VectorEraser> eraser) {
  rocksdb::ColumnFamilyOptions options = FamilyOptions(24 * kMiB);
  options.compaction_filter_factory = std::move(eraser);
  rocksdb::MergeOperator::CreateFromString({}, "uint64add", &options.merge_operator);
  return options;
}

rocksdb::ColumnFamilyOptions PageOptions(bool is_trusted) {
  rocksdb::ColumnFamilyOptions options = FamilyOptions(16 * kMiB);
  options.disable_auto_compactions = !is_trusted;  // See Store::TrustPages().
  return options;
}

// RocksDB's own logger writes to a file, and aborts on the second line that finds the disk full.
class Logger final : public rocksdb::Logger {
 public:
  Logger() : rocksdb::Logger(rocksdb::WARN_LEVEL) {}

  void LogHeader(const char* /*format*/, va_list /*arguments*/) override {}

  using rocksdb::Logger::Logv;
  void Logv(const char* format, va_list arguments) override {
    std::array<char, 1024> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    spdlog::debug("RocksDB: {}", line.data());
  }
};

// RocksDB reports a missing file, or a manifest that ends too soon, in several ways.
absl::Status FromOpen(const rocksdb::Status& status, const std::filesystem::path& path) {
  if (status.ok()) return absl::OkStatus();
  // RocksDB names a missing table by the last name that it tried, which is LevelDB's ".ldb".
  const std::string text = absl::StrReplaceAll(status.ToString(), {{".ldb", ".sst"}});
  const bool damage = !status.IsIOError() || status.IsPathNotFound();
  const absl::Status cause = damage ? absl::DataLossError(text) : FromRocks(status);
  return {cause.code(),
          absl::StrCat("cannot open the database in ", path.string(), ": ", cause.message())};
}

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

absl::StatusOr<std::shared_ptr<Rocks>> Rocks::Open(const std::filesystem::path& path, Mode mode,
                                                   rocksdb::Env* env) {
  return OpenAfter(nullptr, path, mode, env != nullptr ? env : rocksdb::Env::Default());
}

absl::StatusOr<std::shared_ptr<Rocks>> Rocks::OpenAfter(const Rocks* earlier,
                                                        const std::filesystem::path& path,
                                                        Mode mode, rocksdb::Env* env) {
  auto rocks = std::make_shared<Rocks>();
  rocks->outer_env_ = env;
  rocks->fence_ = std::make_shared<Fence>(DeferFailuresOfSmallTables(env->GetFileSystem()),
                                          earlier != nullptr ? earlier->fence_.get() : nullptr);
  rocks->env_ = rocksdb::NewCompositeEnv(rocks->fence_);
  rocks->listener_ = std::make_shared<FailureListener>();
  rocks->eraser_ = std::make_shared<VectorEraser>();
  bool trusts_pages = false;
  if (earlier != nullptr) {
    rocks->replay_limit_ = std::make_shared<ReplayLimit>(earlier->db_->GetLatestSequenceNumber());
    rocks->earlier_background_errors_ = earlier->CountBackgroundErrors();
    rocks->damage_ = earlier->failure().IsCorruption() ? earlier->failure() : earlier->damage_;
    trusts_pages = !earlier->db_->GetOptions(earlier->pages()).disable_auto_compactions;
  }

  rocksdb::DBOptions options;
  options.env = rocks->env_.get();
  options.listeners = {rocks->listener_};
  options.wal_filter = rocks->replay_limit_.get();
  options.max_bgerror_resume_count = 0;
  options.create_if_missing = mode == Mode::kCreate;
  options.create_missing_column_families = true;
  // A power cut can leave anything after the last sync, so replay ends at the first bad record.
  // The Receipt tells whether that dropped an acknowledged write.
  options.wal_recovery_mode = mode == Mode::kSalvage
                                  ? rocksdb::WALRecoveryMode::kSkipAnyCorruptedRecords
                                  : rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  // Without atomic flushes, one column family could get ahead of a log with a torn tail, and
  // RocksDB would refuse to open.
  options.atomic_flush = true;
  options.paranoid_checks = mode != Mode::kSalvage;
  options.max_total_wal_size = 128 * kMiB;  // Bounds the replay after a crash.
  options.max_manifest_file_size = 16 * kMiB;
  options.allow_fallocate = false;
  options.max_open_files = 256;
  options.info_log = std::make_shared<Logger>();
  options.stats_dump_period_sec = 0;

  std::vector<rocksdb::ColumnFamilyDescriptor> families = {
      {rocksdb::kDefaultColumnFamilyName, PointOptions(rocks->eraser_)},
      {kPagesFamily, PageOptions(trusts_pages)}};
  for (rocksdb::ColumnFamilyDescriptor& family : families)
    family.options.disable_auto_compactions |= !rocks->damage_.ok();
  std::vector<rocksdb::ColumnFamilyHandle*> handles;
  rocksdb::DB* db = nullptr;
  if (mode == Mode::kRead || mode == Mode::kSalvage) {
    std::vector<std::string> names;
    SVGDB_RETURN_IF_ERROR(FromOpen(rocksdb::DB::ListColumnFamilies(options, path, &names), path));
    if (std::ranges::count(names, kPagesFamily) == 0) families.pop_back();
    SVGDB_RETURN_IF_ERROR(
        FromOpen(rocksdb::DB::OpenForReadOnly(options, path, families, &handles, &db), path));
  } else {
    SVGDB_RETURN_IF_ERROR(
        FromOpen(rocksdb::DB::Open(options, path, families, &handles, &db), path));
    // Flushes and compactions yield to searches.
    for (const auto pool : {rocksdb::Env::HIGH, rocksdb::Env::LOW})
      options.env->LowerThreadPoolCPUPriority(pool, rocksdb::CpuPriority::kLow);
  }
  rocks->db_.reset(db);
  rocks->points_.reset(handles[0]);
  if (handles.size() > 1) rocks->pages_.reset(handles[1]);
  return rocks;
}

absl::StatusOr<std::optional<std::string>> Rocks::Get(const std::string& key,
                                                      const rocksdb::Snapshot* snapshot) const {
  rocksdb::ReadOptions options;
  options.snapshot = snapshot;
  std::string value;
  const rocksdb::Status status = db_->Get(options, key, &value);
  if (status.IsNotFound()) return std::nullopt;
  SVGDB_RETURN_IF_ERROR(FromRocks(status));
  return value;
}

absl::StatusOr<uint64_t> Rocks::ReadCounter(const std::string& key,
                                            const rocksdb::Snapshot* snapshot) const {
  SVGDB_ASSIGN_OR_RETURN(const std::optional<std::string> value, Get(key, snapshot));
  if (!value.has_value()) return 0;
  std::string_view bytes = *value;
  uint64_t count = 0;
  return ConsumeLittleEndian(bytes, count) ? count : 0;
}

absl::StatusOr<uint64_t> Rocks::ReadWriteCount() const {
  return ReadCounter(keys::Key(keys::kCatalog, keys::Kind::kWriteCount));
}

absl::StatusOr<uint64_t> Rocks::CurrentLogNumber() const {
  std::unique_ptr<rocksdb::LogFile> log;
  SVGDB_RETURN_IF_ERROR(FromRocks(db_->GetCurrentWalFile(&log)));
  return log->LogNumber();
}

absl::Status Rocks::Write(rocksdb::WriteBatch& batch) {
  SVGDB_RETURN_IF_ERROR(FromRocks(failure()));
  rocksdb::WriteOptions options;
  options.sync = true;
  return FromRocks(db_->Write(options, &batch));
}

absl::Status Rocks::Flush() {
  SVGDB_RETURN_IF_ERROR(FromRocks(failure()));
  rocksdb::FlushOptions options;
  options.allow_write_stall = true;
  return FromRocks(db_->Flush(options, {points(), pages()}));
}

rocksdb::Status Rocks::failure() const { return listener_->failure(); }

uint64_t Rocks::CountBackgroundErrors() const {
  uint64_t count = 0;
  db_->GetIntProperty(rocksdb::DB::Properties::kBackgroundErrors, &count);
  return earlier_background_errors_ + count;
}

absl::StatusOr<std::shared_ptr<Rocks>> Rocks::OpenAgain() {
  // Reopening can cure an I/O error. It cannot cure a damaged table, but the collections that have
  // no part in the damage can be written as long as no compaction reads it.
  if (!failure().IsIOError() && !listener_->TakeDamagedCompaction()) return FromRocks(failure());
  rocksdb::CancelAllBackgroundWork(db_.get(), /*wait=*/true);
  SVGDB_RETURN_IF_ERROR(FromRocks(ProbeDisk()));
  SVGDB_RETURN_IF_ERROR(FromRocks(fence_->Raise(db_->GetName())));
  SVGDB_ASSIGN_OR_RETURN(auto rocks, OpenAfter(this, db_->GetName(), Mode::kWrite, outer_env_));
  if (rocks->db_->GetLatestSequenceNumber() < db_->GetLatestSequenceNumber())
    return absl::DataLossError("the failing disk has lost acknowledged writes from the log");
  return rocks;
}

// Tests cheaply whether the disk works again. Reopening reads the whole log and writes it as
// tables, which costs too much to attempt for each refused write.
rocksdb::Status Rocks::ProbeDisk() const {
  uint64_t needed = 0;
  db_->GetAggregatedIntProperty(rocksdb::DB::Properties::kCurSizeAllMemTables, &needed);
  uint64_t available = 0;
  if (outer_env_->GetFreeSpace(db_->GetName(), &available).ok() && available < needed)
    return rocksdb::Status::NoSpace(absl::StrCat(needed, " bytes are needed"));
  const std::string path = db_->GetName() + "/000000.dbtmp";  // RocksDB removes such leftovers.
  rocksdb::Status status =
      rocksdb::WriteStringToFile(outer_env_, "probe", path, /*should_sync=*/true);
  outer_env_->DeleteFile(path).PermitUncheckedError();
  return status;
}

absl::Status Rocks::ResetPages() {
  SVGDB_RETURN_IF_ERROR(FromRocks(db_->DropColumnFamily(pages_.get())));
  rocksdb::ColumnFamilyHandle* fresh = nullptr;
  SVGDB_RETURN_IF_ERROR(
      FromRocks(db_->CreateColumnFamily(PageOptions(/*is_trusted=*/false), kPagesFamily, &fresh)));
  pages_.reset(fresh);
  return absl::OkStatus();
}

void Rocks::EmptyVectorsWhenCompacting(uint64_t collection) { eraser_->Choose(collection); }

RangeReader::RangeReader(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family,
                         const std::string& first, std::string end,
                         const rocksdb::Snapshot* snapshot)
    : end_(std::move(end)), bound_(end_) {
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound_;
  options.snapshot = snapshot;
  // While it looks for range deletions, RocksDB 7.8 drops the error from a table's first block and
  // skips the rest of that level (fixed in its pull request 11782). Ignoring range deletions is
  // safe here, because svgdb deletes a range only to drop a collection or a field.
  options.ignore_range_deletions = true;
  iterator_.reset(rocks.db().NewIterator(options, family));
  iterator_->Seek(first);
}

std::string_view RangeReader::rest() const { return key().substr(keys::kPrefixBytes); }

}  // namespace svgdb
