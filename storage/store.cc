#include "storage/store.h"

#include <rocksdb/write_batch.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <utility>

#include "core/base/status_macros.h"
#include "storage/catalog.h"
#include "storage/check.h"
#include "storage/even_ranges.h"
#include "storage/keys.h"
#include "storage/receipt.h"
#include "storage/record_edits.h"
#include "storage/rocksdb/recovery.h"
#include "storage/upgrade.h"
#include "storage/vector_records.h"

namespace svgdb {
namespace {

using keys::Kind;

// A load cuts the points into this many ranges for each thread, so that all finish at about the
// same time, but into none of fewer bytes than this.
constexpr size_t kRangesPerThread = 16;
constexpr uint64_t kMinRangeBytes = 4 << 20;

// The bytes in table files of the vectors whose encoded ids are in [first, end).
uint64_t VectorBytes(Rocks& rocks, const CollectionSpec& spec, const std::string& first,
                     const std::string& end) {
  uint64_t total = 0;
  for (const FieldSpec& field : spec.schema.fields) {
    const std::string prefix = keys::VectorsOf(spec.number, field.id);
    const std::string from = prefix + first;
    const std::string to = prefix + end;
    const rocksdb::Range range(from, to);
    uint64_t bytes = 0;
    rocks.db().GetApproximateSizes(rocksdb::SizeApproximationOptions(), rocks.points(), &range, 1,
                                   &bytes);
    total += bytes;
  }
  return total;
}

void AddSums(uint64_t collection, const PointSums& difference, rocksdb::WriteBatch& batch) {
  const auto add = [&](const std::string& key, uint64_t amount) {
    if (amount != 0) batch.Merge(key, EncodeCount(amount));
  };
  add(keys::Key(collection, keys::Sum::kPointCount), difference.count);
  add(keys::Key(collection, keys::Sum::kPointChecksum), difference.checksum);
  for (const auto& [field, amount] : difference.field_checksums)
    add(keys::ChecksumOf(collection, field), amount);
}

rocksdb::WriteBatch BatchOf(uint64_t collection, const Schema& schema, const Change& change) {
  size_t size = 0;
  for (const PointWrite& write : change.writes) {
    for (const FieldValue& each : write.vectors)
      size += each.value.value_or(VectorValue()).bytes() + 32;
  }
  rocksdb::WriteBatch batch(size);
  std::string buffer;
  const auto key = [&](const std::string& prefix, const PointId& id) -> const std::string& {
    AppendEncodedId(buffer = prefix, id);
    return buffer;
  };
  const std::string points = keys::VectorsOf(collection, kDefaultField);
  const std::string payloads = keys::Key(collection, Kind::kPayload);
  std::string bytes;
  for (const PointWrite& write : change.writes) {
    // This key says that the point exists, so it stays when the point has no such vector.
    if (!write.Keeps(kDefaultField) && write.ValueOf(kDefaultField) == nullptr)
      batch.Put(key(points, write.id), "");
    if (!write.payload.has_value()) continue;
    if (write.payload->empty()) {
      batch.Delete(key(payloads, write.id));
    } else {
      batch.Put(key(payloads, write.id), *write.payload);
    }
  }
  for (const PointId& id : change.deletes) {
    batch.Delete(key(points, id));
    batch.Delete(key(payloads, id));
  }
  for (const FieldSpec& field : schema.fields) {
    const std::string prefix = keys::VectorsOf(collection, field.id);
    for (const PointWrite& write : change.writes) {
      if (const VectorValue* value = write.ValueOf(field.id)) {
        bytes.clear();
        AppendStoredVector(bytes, field, *value);
        batch.Put(key(prefix, write.id), bytes);
      } else if (field.id != kDefaultField && !write.Keeps(field.id)) {
        batch.Delete(key(prefix, write.id));
      }
    }
    if (field.id == kDefaultField) continue;
    for (const PointId& id : change.deletes) batch.Delete(key(prefix, id));
  }
  return batch;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::filesystem::path& path,
                                                   rocksdb::Env* env) {
  SVGDB_ASSIGN_OR_RETURN(auto dir, DataDir::Lock(path, /*create=*/true));
  return Open(std::move(dir), env);
}

absl::StatusOr<std::unique_ptr<Store>> Store::Open(std::unique_ptr<DataDir> dir,
                                                   rocksdb::Env* env) {
  SVGDB_ASSIGN_OR_RETURN(auto rocks, OpenIfComplete(*dir, env));
  SVGDB_ASSIGN_OR_RETURN(const uint32_t format, dir->ReadFormat());
  const bool is_new = rocks == nullptr;
  const bool lacks_sums = !is_new && format < kFormatWithSums;
  rocksdb::WriteBatch sums;
  if (lacks_sums) {
    spdlog::info("upgrading the data from format {} to format {}", format, kFormatVersion);
    SVGDB_ASSIGN_OR_RETURN(sums, ComputeSums(*rocks));
  }
  rocks = nullptr;
  const Rocks::Mode mode = is_new ? Rocks::Mode::kCreate : Rocks::Mode::kWrite;
  SVGDB_ASSIGN_OR_RETURN(rocks, Rocks::Open(dir->database_path(), mode, env));
  // After a crash between the next two writes, the next start computes the sums again.
  if (lacks_sums) SVGDB_RETURN_IF_ERROR(rocks->Write(sums));
  if (format < kFormatVersion) SVGDB_RETURN_IF_ERROR(dir->WriteFormat());
  // Opening has moved the log into synced tables, so every write in this count is on disk.
  SVGDB_ASSIGN_OR_RETURN(const uint64_t writes, rocks->ReadWriteCount());
  SVGDB_ASSIGN_OR_RETURN(const uint64_t log, rocks->CurrentLogNumber());
  SVGDB_ASSIGN_OR_RETURN(auto receipt, ReceiptFile::Create(dir->receipt_path(), {writes, log}));
  return std::unique_ptr<Store>(
      new Store(std::move(dir), std::make_unique<Recovery>(std::move(rocks)), std::move(receipt)));
}

Store::Store(std::unique_ptr<DataDir> dir, std::unique_ptr<Recovery> recovery,
             std::unique_ptr<ReceiptFile> receipt)
    : dir_(std::move(dir)), recovery_(std::move(recovery)), receipt_(std::move(receipt)) {}

Store::~Store() = default;

absl::StatusOr<Catalog> Store::ReadCatalog() const {
  return svgdb::ReadCatalog(*recovery_->current());
}

absl::Status Store::CreateCollection(const CollectionSpec& spec) {
  RecordEdits edits;
  edits.Put(keys::Key(keys::kCatalog, Kind::kCollection, spec.number), EncodeSpec(spec));
  edits.Put(keys::Key(keys::kCatalog, Kind::kNextNumber), EncodeCount(spec.number + 1));
  return WriteCatalog(edits);
}

absl::Status Store::BeginCollection(uint64_t collection) {
  RecordEdits edits;
  edits.Put(keys::Key(keys::kCatalog, Kind::kIncoming, collection), "");
  edits.Put(keys::Key(keys::kCatalog, Kind::kNextNumber), EncodeCount(collection + 1));
  return WriteCatalog(edits);
}

absl::Status Store::SaveCollection(const CollectionSpec& spec) {
  RecordEdits edits;
  edits.Delete(keys::Key(keys::kCatalog, Kind::kIncoming, spec.number));
  edits.Put(keys::Key(keys::kCatalog, Kind::kCollection, spec.number), EncodeSpec(spec));
  return WriteCatalog(edits);
}

// The keys of the default field stay, since they are the points. A load ignores their values until
// CompactDropped() has emptied them.
absl::Status Store::SaveSchema(const CollectionSpec& spec, std::span<const FieldId> dropped,
                               const PointSums& difference) {
  RecordEdits edits;
  edits.Put(keys::Key(keys::kCatalog, Kind::kCollection, spec.number), EncodeSpec(spec));
  rocksdb::WriteBatch batch;
  AddSums(spec.number, difference, batch);
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  for (const FieldId field : dropped) {
    edits.Put(Dropped{spec.number, field}.key(), "");
    const std::string pages = keys::PagesOf(spec.number, field);
    batch.DeleteRange(rocks->pages(), pages, keys::EndOf(pages));
    if (field == kDefaultField) continue;
    const std::string vectors = keys::VectorsOf(spec.number, field);
    batch.DeleteRange(rocks->points(), vectors, keys::EndOf(vectors));
    batch.Delete(keys::ChecksumOf(spec.number, field));
  }
  return WriteCatalog(edits, batch);
}

void Store::AbandonCollection(uint64_t collection) {
  if (DropCollection(collection, {}).ok()) return;
  const MutexLock lock(abandoned_mutex_);
  abandoned_.push_back(collection);
}

absl::Status Store::DropCollection(uint64_t collection, std::span<const std::string> aliases) {
  RecordEdits edits;
  edits.Delete(keys::Key(keys::kCatalog, Kind::kCollection, collection));
  edits.Delete(keys::Key(keys::kCatalog, Kind::kIncoming, collection));
  edits.Put(Dropped{collection}.key(), "");
  for (const std::string& alias : aliases)
    edits.Delete(keys::Key(keys::kCatalog, Kind::kAlias, alias));
  rocksdb::WriteBatch batch;
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  for (rocksdb::ColumnFamilyHandle* family : {rocks->points(), rocks->pages()}) {
    batch.DeleteRange(family, keys::Start(collection), keys::Start(collection + 1));
  }
  return WriteCatalog(edits, batch);
}

absl::Status Store::UpdateAliases(std::span<const std::string> remove, const Aliases& set) {
  RecordEdits edits;
  for (const std::string& alias : remove)
    edits.Delete(keys::Key(keys::kCatalog, Kind::kAlias, alias));
  for (const auto& [alias, target] : set) {
    edits.Put(keys::Key(keys::kCatalog, Kind::kAlias, alias), target);
  }
  return WriteCatalog(edits);
}

absl::Status Store::WriteCatalog(const RecordEdits& edits) {
  rocksdb::WriteBatch batch;
  return WriteCatalog(edits, batch);
}

absl::Status Store::WriteCatalog(const RecordEdits& edits, rocksdb::WriteBatch& batch,
                                 bool counted) {
  const MutexLock lock(catalog_mutex_);
  SVGDB_RETURN_IF_ERROR(edits.AddTo(batch, *recovery_->current(),
                                    keys::Key(keys::kCatalog, keys::Sum::kCatalogChecksum)));
  return counted ? WriteCounted(batch) : recovery_->Write(batch);
}

absl::Status Store::Write(uint64_t collection, const Schema& schema, const Change& change,
                          std::span<const Note> notes, const PointSums& difference) {
  rocksdb::WriteBatch batch = BatchOf(collection, schema, change);
  AddSums(collection, difference, batch);
  RecordEdits edits;
  for (const Note& note : notes)
    edits.Put(keys::Key(collection, Kind::kNote, note.number), note.bytes);
  SVGDB_RETURN_IF_ERROR(
      edits.AddTo(batch, *recovery_->current(), keys::Key(collection, keys::Sum::kNoteChecksum)));
  return WriteCounted(batch);
}

absl::Status Store::WriteCounted(rocksdb::WriteBatch& batch) {
  const auto start = std::chrono::steady_clock::now();
  batch.Merge(keys::Key(keys::kCatalog, Kind::kWriteCount), EncodeCount(1));
  absl::Status status = recovery_->Write(batch);
  if (status.ok()) receipt_->CountWrite();
  sync_microseconds_.Add((std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1));
  return status;
}

// The last keys of the table files cut the ids into ranges of similar size.
absl::Status Store::ReadPoints(const CollectionSpec& spec, ThreadPool& pool,
                               CollectionImage::PointVisitor visit) const {
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  const auto size_of = [&](const std::string& first, const std::string& end) {
    return VectorBytes(*rocks, spec, first, end);
  };
  const uint64_t share = DiskBytes(spec.number) / (kRangesPerThread * pool.threads());
  const std::vector<std::string> cuts = CutIntoEvenRanges(size_of, std::max(kMinRangeBytes, share));
  const CollectionImage image(*rocks, spec.number);
  std::vector<absl::StatusOr<PointSums>> ranges(cuts.size());
  pool.ParallelFor(cuts.size(), [&](size_t i) {
    ranges[i] =
        image.ScanPoints(spec.schema, visit, cuts[i], i + 1 < cuts.size() ? cuts[i + 1] : "");
  });
  PointSums total;
  for (const absl::StatusOr<PointSums>& range : ranges) {
    SVGDB_RETURN_IF_ERROR(range.status());
    total += *range;
  }
  return image.VerifyPoints(spec.schema, total);
}

absl::StatusOr<uint64_t> Store::CountPoints(uint64_t collection) const {
  return recovery_->current()->ReadCounter(keys::Key(collection, keys::Sum::kPointCount));
}

std::shared_ptr<const CollectionImage> Store::ImageOf(uint64_t collection) const {
  return std::make_shared<CollectionImage>(*recovery_->current(), collection);
}

absl::Status Store::WritePages(uint64_t collection, std::span<const Page> pages) {
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  rocksdb::WriteBatch batch;
  for (const Page& page : pages) {
    const std::string key =
        keys::Key(collection, Kind::kPage, uint64_t{page.field} << 32 | page.number);
    if (page.bytes.empty()) {
      batch.Delete(rocks->pages(), key);
    } else {
      batch.Put(rocks->pages(), key, page.bytes);
    }
  }
  return recovery_->Write(batch);
}

absl::Status Store::VerifyPages() const {
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  RangeReader pages(*rocks, rocks->pages(), keys::Start(0), keys::Start(UINT64_MAX));
  while (pages.Valid()) pages.Next();
  return pages.status();
}

absl::Status Store::ResetPages() { return recovery_->current()->ResetPages(); }

void Store::TrustPages() {
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  // Compaction is enabled even if RocksDB fails to write its options file.
  rocks->db().EnableAutoCompaction({rocks->pages()}).PermitUncheckedError();
}

uint64_t Store::DiskBytes(uint64_t collection) const {
  const std::string first = keys::Start(collection);
  const std::string end = keys::Start(collection + 1);
  const rocksdb::Range range(first, end);
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  uint64_t total = 0;
  for (rocksdb::ColumnFamilyHandle* family : {rocks->points(), rocks->pages()}) {
    uint64_t bytes = 0;
    rocks->db().GetApproximateSizes({.include_memtables = true}, family, &range, 1, &bytes);
    total += bytes;
  }
  return total;
}

absl::Status Store::Compact(uint64_t collection) {
  // Unlike the flush in CompactRange(), this one recovers from a failure.
  SVGDB_RETURN_IF_ERROR(recovery_->Flush());
  return CompactTables(collection, /*empties_vectors=*/false);
}

absl::Status Store::CompactTables(uint64_t collection, bool empties_vectors) {
  const std::string first = keys::Start(collection);
  const std::string end = keys::Start(collection + 1);
  const rocksdb::Slice first_slice(first);
  const rocksdb::Slice end_slice(end);
  rocksdb::CompactRangeOptions options;
  options.canceled = &are_compactions_canceled_;
  options.exclusive_manual_compaction = false;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  if (empties_vectors) rocks->EmptyVectorsWhenCompacting(collection);
  for (rocksdb::ColumnFamilyHandle* family : {rocks->points(), rocks->pages()}) {
    SVGDB_RETURN_IF_ERROR(
        FromRocks(rocks->db().CompactRange(options, family, &first_slice, &end_slice)));
  }
  return absl::OkStatus();
}

absl::Status Store::CompactDropped() {
  std::vector<uint64_t> abandoned;
  {
    const MutexLock lock(abandoned_mutex_);
    abandoned.swap(abandoned_);
  }
  for (const uint64_t collection : abandoned) AbandonCollection(collection);
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  SVGDB_RETURN_IF_ERROR(FromRocks(rocks->damage()));
  SVGDB_ASSIGN_OR_RETURN(const std::vector<Dropped> dropped, ReadDropped(*rocks));
  uint64_t oldest = 0;
  rocks->db().GetIntProperty(rocksdb::DB::Properties::kOldestSnapshotSequence, &oldest);
  std::vector<Dropped> due;
  for (const Dropped& each : dropped) {
    // An image from before the drop, of any collection, would keep the old data alive.
    const auto seen = dropped_by_.try_emplace(each.key(), rocks->db().GetLatestSequenceNumber());
    if (oldest == 0 || oldest >= seen.first->second) due.push_back(each);
  }
  // All drops share one flush. With a flush each, every drop would leave behind a table that holds
  // only the deletion of the previous drop's marker.
  if (!due.empty()) SVGDB_RETURN_IF_ERROR(recovery_->Flush());
  for (const Dropped& each : due) {
    SVGDB_RETURN_IF_ERROR(CompactTables(each.collection, each.field == kDefaultField));
    RecordEdits edits;
    edits.Delete(each.key());
    rocksdb::WriteBatch batch;
    SVGDB_RETURN_IF_ERROR(WriteCatalog(edits, batch, /*counted=*/false));
    dropped_by_.erase(each.key());
  }
  return absl::OkStatus();
}

void Store::CancelCompactions() {
  are_compactions_canceled_ = true;  // The flag also covers instances that are opened later.
  recovery_->current()->db().DisableManualCompaction();
}

absl::Status Store::Flush() {
  SVGDB_RETURN_IF_ERROR(recovery_->Flush());
  return SyncReceipt();
}

absl::Status Store::SyncReceipt() {
  // Looking up the log can fail while it is being replaced. The number is only a hint, so 0 will
  // do.
  return receipt_->Sync(recovery_->current()->CurrentLogNumber().value_or(0));
}

StoreStats Store::stats() const {
  using Properties = rocksdb::DB::Properties;
  const std::shared_ptr<Rocks> rocks = recovery_->current();
  const auto of_database = [&](const std::string& property) {
    uint64_t value = 0;
    rocks->db().GetIntProperty(property, &value);
    return value;
  };
  const auto of_families = [&](const std::string& property) {
    uint64_t value = 0;
    rocks->db().GetAggregatedIntProperty(property, &value);
    return value;
  };
  std::error_code error;
  const std::filesystem::space_info space = std::filesystem::space(dir_->database_path(), error);
  return {.table_bytes = of_families(Properties::kTotalSstFilesSize),
          .memtable_bytes = of_families(Properties::kCurSizeAllMemTables),
          .pending_compaction_bytes = of_families(Properties::kEstimatePendingCompactionBytes),
          .running_compactions = of_database(Properties::kNumRunningCompactions),
          .background_errors = rocks->CountBackgroundErrors(),
          .writes_stopped = of_database(Properties::kIsWriteStopped),
          .available_bytes = error ? 0 : space.available};
}

}  // namespace svgdb
