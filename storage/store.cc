#include "storage/store.h"

#include <rocksdb/snapshot.h>
#include <rocksdb/write_batch.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <optional>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "storage/keys.h"
#include "storage/rocks.h"

namespace svgdb {
namespace {

using keys::Kind;

constexpr uint8_t kOnDiskFlag = 1;

std::string EncodeSpec(const CollectionSpec& spec) {
  std::string value;
  AppendLittleEndian(value, spec.dimension);
  AppendLittleEndian(value, spec.metric);
  AppendLittleEndian<uint8_t>(value, spec.vectors_on_disk ? kOnDiskFlag : 0);
  AppendLittleEndian<uint8_t>(value, spec.name.size());
  return value + spec.name;
}

std::optional<CollectionSpec> DecodeSpec(std::string_view rest, std::string_view value) {
  CollectionSpec spec;
  uint8_t flags = 0;
  uint8_t name_bytes = 0;
  if (!ConsumeBigEndian(rest, spec.number) || !ConsumeLittleEndian(value, spec.dimension) ||
      !ConsumeLittleEndian(value, spec.metric) || !ConsumeLittleEndian(value, flags) ||
      flags > kOnDiskFlag || !ConsumeLittleEndian(value, name_bytes) ||
      value.size() != name_bytes || spec.dimension == 0 || spec.dimension > kMaxDimension ||
      spec.metric < Metric::kL2 || spec.metric > Metric::kDot) {
    return std::nullopt;
  }
  spec.name = value;
  spec.vectors_on_disk = flags == kOnDiskFlag;
  return spec;
}

absl::Status Malformed(const char* what, std::string_view rest) {
  std::string hex;
  for (const char byte : rest.substr(0, 32))
    hex += absl::StrFormat("%02x", static_cast<uint8_t>(byte));
  return absl::DataLossError(absl::StrFormat("the stored %s with key %s is malformed", what, hex));
}

RangeReader ReadKind(const Rocks& rocks, rocksdb::ColumnFamilyHandle* family, uint64_t collection,
                     Kind kind) {
  return {rocks, family, keys::Key(collection, kind), keys::End(collection, kind)};
}

class SnapshotVectors final : public StoredVectors {
 public:
  SnapshotVectors(const Rocks& rocks, uint64_t collection)
      : rocks_(rocks), prefix_(keys::Key(collection, Kind::kVector)), snapshot_(&rocks.db()) {
    options_.snapshot = snapshot_.snapshot();
  }

  absl::Status Read(const PointId& id, std::span<float> vector) const override {
    std::string key = prefix_;
    AppendEncodedId(key, id);
    rocksdb::PinnableSlice value;
    SVGDB_RETURN_IF_ERROR(FromRocks(rocks_.db().Get(options_, rocks_.points(), key, &value)));
    if (value.size() != vector.size_bytes()) return Malformed("vector", key);
    std::memcpy(vector.data(), value.data(), value.size());
    return absl::OkStatus();
  }

 private:
  const Rocks& rocks_;
  std::string prefix_;
  rocksdb::ManagedSnapshot snapshot_;
  rocksdb::ReadOptions options_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::filesystem::path& path,
                                                   rocksdb::Env* env) {
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<DataDir> dir, DataDir::Lock(path));
  auto rocks = Rocks::Open(dir->database_path(), /*create=*/!dir->has_format(), env);
  if (!rocks.ok()) {
    return absl::Status(rocks.status().code(),
                        absl::StrFormat("cannot open the database in %s: %s",
                                        dir->database_path().string(), rocks.status().message()));
  }
  std::unique_ptr<Store> store(new Store(std::move(dir), *std::move(rocks)));
  if (store->dir_->has_format()) return store;
  SVGDB_ASSIGN_OR_RETURN(const Catalog catalog, store->ReadCatalog());
  if (catalog.next_number != Catalog().next_number) {
    return absl::DataLossError(absl::StrFormat(
        "%s is missing, so the format of the data is unknown; restore it from a backup",
        store->dir_->format_path().string()));
  }
  SVGDB_RETURN_IF_ERROR(store->dir_->WriteFormat());
  return store;
}

Store::Store(std::unique_ptr<DataDir> dir, std::unique_ptr<Rocks> rocks)
    : dir_(std::move(dir)), rocks_(std::move(rocks)) {}

Store::~Store() = default;

absl::StatusOr<Catalog> Store::ReadCatalog() const {
  Catalog catalog;
  RangeReader specs = ReadKind(*rocks_, rocks_->points(), keys::kCatalog, Kind::kCollection);
  for (; specs.Valid(); specs.Next()) {
    std::optional<CollectionSpec> spec = DecodeSpec(specs.rest(), specs.value());
    if (!spec.has_value()) return Malformed("collection", specs.rest());
    catalog.collections.push_back(*std::move(spec));
  }
  SVGDB_RETURN_IF_ERROR(specs.status());

  RangeReader aliases = ReadKind(*rocks_, rocks_->points(), keys::kCatalog, Kind::kAlias);
  for (; aliases.Valid(); aliases.Next()) catalog.aliases.emplace(aliases.rest(), aliases.value());
  SVGDB_RETURN_IF_ERROR(aliases.status());

  const RangeReader next = ReadKind(*rocks_, rocks_->points(), keys::kCatalog, Kind::kNextNumber);
  if (next.Valid()) {
    std::string_view value = next.value();
    if (!ConsumeLittleEndian(value, catalog.next_number)) return Malformed("counter", next.rest());
  }
  SVGDB_RETURN_IF_ERROR(next.status());
  return catalog;
}

absl::Status Store::CreateCollection(const CollectionSpec& spec) {
  rocksdb::WriteBatch batch;
  std::string next;
  AppendLittleEndian(next, spec.number + 1);
  batch.Put(keys::Key(keys::kCatalog, Kind::kCollection, spec.number), EncodeSpec(spec));
  batch.Put(keys::Key(keys::kCatalog, Kind::kNextNumber), next);
  return WriteSynced(batch);
}

absl::Status Store::DropCollection(uint64_t collection, std::span<const std::string> aliases) {
  rocksdb::WriteBatch batch;
  batch.Delete(keys::Key(keys::kCatalog, Kind::kCollection, collection));
  batch.Put(keys::Key(keys::kCatalog, Kind::kDropped, collection), "");
  for (const std::string& alias : aliases)
    batch.Delete(keys::Key(keys::kCatalog, Kind::kAlias, alias));
  for (rocksdb::ColumnFamilyHandle* family : {rocks_->points(), rocks_->pages()}) {
    batch.DeleteRange(family, keys::Start(collection), keys::Start(collection + 1));
  }
  return WriteSynced(batch);
}

absl::Status Store::UpdateAliases(std::span<const std::string> remove, const Aliases& set) {
  rocksdb::WriteBatch batch;
  for (const std::string& alias : remove)
    batch.Delete(keys::Key(keys::kCatalog, Kind::kAlias, alias));
  for (const auto& [alias, target] : set) {
    batch.Put(keys::Key(keys::kCatalog, Kind::kAlias, alias), target);
  }
  return WriteSynced(batch);
}

absl::Status Store::Write(uint64_t collection, const Change& change) {
  size_t bytes = 0;
  for (const PointWrite& write : change.writes) bytes += write.vector.size_bytes() + 32;
  rocksdb::WriteBatch batch(bytes);
  std::string buffer = keys::Key(collection, Kind::kVector);
  const auto key = [&](Kind kind, const PointId& id) -> const std::string& {
    buffer.resize(keys::kPrefixBytes);
    buffer.back() = static_cast<char>(kind);
    AppendEncodedId(buffer, id);
    return buffer;
  };
  for (const PointWrite& write : change.writes) {
    if (!write.vector.empty()) batch.Put(key(Kind::kVector, write.id), AsBytes(write.vector));
    if (!write.payload.has_value()) continue;
    if (write.payload->empty()) {
      batch.Delete(key(Kind::kPayload, write.id));
    } else {
      batch.Put(key(Kind::kPayload, write.id), *write.payload);
    }
  }
  for (const PointId& id : change.deletes) {
    batch.Delete(key(Kind::kVector, id));
    batch.Delete(key(Kind::kPayload, id));
  }
  return WriteSynced(batch);
}

absl::Status Store::WriteSynced(rocksdb::WriteBatch& batch) {
  const auto start = std::chrono::steady_clock::now();
  absl::Status status = rocks_->Write(batch, /*sync=*/true);
  sync_microseconds_.Add((std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1));
  return status;
}

// The last keys of the table files cut the ids into ranges of similar size.
absl::Status Store::ReadPoints(const CollectionSpec& spec, ThreadPool& pool,
                               PointVisitor visit) const {
  std::vector<rocksdb::LiveFileMetaData> files;
  rocks_->db().GetLiveFilesMetaData(&files);
  const std::string prefix = keys::Key(spec.number, Kind::kVector);
  std::vector<std::string> cuts = {""};
  for (const rocksdb::LiveFileMetaData& file : files) {
    if (file.largestkey.size() > prefix.size() && file.largestkey.starts_with(prefix)) {
      cuts.push_back(file.largestkey.substr(prefix.size()));
    }
  }
  std::ranges::sort(cuts);
  std::vector<absl::Status> statuses(cuts.size());
  pool.ParallelFor(cuts.size(), [&](size_t i) {
    statuses[i] = ReadPointRange(spec, cuts[i], i + 1 < cuts.size() ? cuts[i + 1] : "", visit);
  });
  for (const absl::Status& status : statuses) SVGDB_RETURN_IF_ERROR(status);
  return absl::OkStatus();
}

absl::Status Store::ReadPointRange(const CollectionSpec& spec, const std::string& first,
                                   const std::string& end, PointVisitor visit) const {
  const auto read = [&](Kind kind) {
    return RangeReader(
        *rocks_, rocks_->points(), keys::Key(spec.number, kind, first),
        end.empty() ? keys::End(spec.number, kind) : keys::Key(spec.number, kind, end));
  };
  RangeReader vectors = read(Kind::kVector);
  RangeReader payloads = read(Kind::kPayload);
  std::vector<float> aligned(spec.dimension);
  for (; vectors.Valid(); vectors.Next()) {
    std::optional<PointId> id = DecodeId(vectors.rest());
    if (!id.has_value() || vectors.value().size() != spec.dimension * sizeof(float)) {
      return Malformed("vector", vectors.rest());
    }
    std::memcpy(aligned.data(), vectors.value().data(), vectors.value().size());
    std::string payload;
    if (payloads.Valid() && payloads.rest() == vectors.rest()) {
      payload = payloads.value();
      if (!IsValidPayload(payload)) return Malformed("payload", payloads.rest());
      payloads.Next();
    }
    SVGDB_RETURN_IF_ERROR(visit(*std::move(id), aligned, std::move(payload)));
  }
  SVGDB_RETURN_IF_ERROR(vectors.status());
  if (payloads.Valid()) return Malformed("payload, which has no vector,", payloads.rest());
  return payloads.status();
}

std::shared_ptr<const StoredVectors> Store::VectorsNow(uint64_t collection) const {
  return std::make_shared<SnapshotVectors>(*rocks_, collection);
}

absl::Status Store::WritePages(uint64_t collection, std::span<const Page> pages) {
  rocksdb::WriteBatch batch;
  for (const Page& page : pages) {
    const std::string key = keys::Key(collection, Kind::kPage, page.number);
    if (page.bytes.empty()) {
      batch.Delete(rocks_->pages(), key);
    } else {
      batch.Put(rocks_->pages(), key, page.bytes);
    }
  }
  return rocks_->Write(batch, /*sync=*/false);
}

absl::Status Store::ReadPages(uint64_t collection,
                              absl::FunctionRef<void(uint32_t, std::string_view)> visit) const {
  RangeReader pages = ReadKind(*rocks_, rocks_->pages(), collection, Kind::kPage);
  for (; pages.Valid(); pages.Next()) {
    std::string_view rest = pages.rest();
    uint64_t number = 0;
    if (!ConsumeBigEndian(rest, number) || number > UINT32_MAX)
      return Malformed("page", pages.rest());
    visit(static_cast<uint32_t>(number), pages.value());
  }
  return pages.status();
}

absl::Status Store::ResetPages() { return rocks_->ResetPages(); }

uint64_t Store::DiskBytes(uint64_t collection) const {
  const std::string first = keys::Start(collection);
  const std::string end = keys::Start(collection + 1);
  const rocksdb::Range range(first, end);
  uint64_t total = 0;
  for (rocksdb::ColumnFamilyHandle* family : {rocks_->points(), rocks_->pages()}) {
    uint64_t bytes = 0;
    rocks_->db().GetApproximateSizes({.include_memtables = true}, family, &range, 1, &bytes);
    total += bytes;
  }
  return total;
}

absl::Status Store::Compact(uint64_t collection) {
  const std::string first = keys::Start(collection);
  const std::string end = keys::Start(collection + 1);
  const rocksdb::Slice first_slice(first);
  const rocksdb::Slice end_slice(end);
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  for (rocksdb::ColumnFamilyHandle* family : {rocks_->points(), rocks_->pages()}) {
    SVGDB_RETURN_IF_ERROR(
        FromRocks(rocks_->db().CompactRange(options, family, &first_slice, &end_slice)));
  }
  return absl::OkStatus();
}

absl::Status Store::CompactDropped() {
  std::vector<uint64_t> dropped;
  {
    // An open reader would keep the old files alive.
    RangeReader marks = ReadKind(*rocks_, rocks_->points(), keys::kCatalog, Kind::kDropped);
    for (; marks.Valid(); marks.Next()) {
      std::string_view rest = marks.rest();
      if (!ConsumeBigEndian(rest, dropped.emplace_back())) return Malformed("mark", marks.rest());
    }
    SVGDB_RETURN_IF_ERROR(marks.status());
  }
  uint64_t oldest = 0;
  rocks_->db().GetIntProperty(rocksdb::DB::Properties::kOldestSnapshotSequence, &oldest);
  for (const uint64_t collection : dropped) {
    // So would a snapshot from before the drop, of any collection's vectors.
    const auto seen = dropped_by_.try_emplace(collection, rocks_->db().GetLatestSequenceNumber());
    if (oldest != 0 && oldest < seen.first->second) continue;
    SVGDB_RETURN_IF_ERROR(Compact(collection));
    rocksdb::WriteBatch batch;
    batch.Delete(keys::Key(keys::kCatalog, Kind::kDropped, collection));
    SVGDB_RETURN_IF_ERROR(rocks_->Write(batch, /*sync=*/false));
    dropped_by_.erase(collection);
  }
  return absl::OkStatus();
}

void Store::CancelCompactions() { rocks_->db().DisableManualCompaction(); }

absl::Status Store::Flush() { return rocks_->Flush(); }

StoreStats Store::stats() const {
  using Properties = rocksdb::DB::Properties;
  const auto of_database = [&](const std::string& property) {
    uint64_t value = 0;
    rocks_->db().GetIntProperty(property, &value);
    return value;
  };
  const auto of_families = [&](const std::string& property) {
    uint64_t value = 0;
    rocks_->db().GetAggregatedIntProperty(property, &value);
    return value;
  };
  std::error_code error;
  const std::filesystem::space_info space = std::filesystem::space(dir_->database_path(), error);
  return {.table_bytes = of_families(Properties::kTotalSstFilesSize),
          .memtable_bytes = of_families(Properties::kCurSizeAllMemTables),
          .pending_compaction_bytes = of_families(Properties::kEstimatePendingCompactionBytes),
          .running_compactions = of_database(Properties::kNumRunningCompactions),
          .background_errors = of_database(Properties::kBackgroundErrors),
          .writes_stopped = of_database(Properties::kIsWriteStopped),
          .available_bytes = error ? 0 : space.available};
}

}  // namespace svgdb
