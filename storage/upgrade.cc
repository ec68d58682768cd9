#include "storage/upgrade.h"

#include <rocksdb/sst_file_reader.h>

#include <vector>

#include "core/base/status_macros.h"
#include "storage/catalog.h"
#include "storage/collection_image.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {
namespace {

// Unlike DB::VerifyChecksum(), this skips the graph pages, because startup repairs those.
absl::Status VerifyTablesOfPoints(const Rocks& rocks) {
  std::vector<rocksdb::LiveFileMetaData> tables;
  rocks.db().GetLiveFilesMetaData(&tables);
  for (const rocksdb::LiveFileMetaData& table : tables) {
    if (table.column_family_name != rocks.points()->GetName()) continue;
    rocksdb::SstFileReader reader({});
    SVGDB_RETURN_IF_ERROR(FromRocks(reader.Open(table.directory + "/" + table.relative_filename)));
    SVGDB_RETURN_IF_ERROR(FromRocks(reader.VerifyChecksum()));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<rocksdb::WriteBatch> ComputeSums(const Rocks& rocks) {
  SVGDB_RETURN_IF_ERROR(VerifyTablesOfPoints(rocks));
  rocksdb::WriteBatch batch;
  const auto put = [&](uint64_t collection, keys::Sum sum, uint64_t value) {
    batch.Put(keys::Key(collection, sum), EncodeCount(value));
  };
  const auto ignore = [](const auto&... /*record*/) { return absl::OkStatus(); };
  uint64_t checksum = 0;
  SVGDB_ASSIGN_OR_RETURN(const Catalog catalog, ScanCatalog(rocks, checksum));
  put(keys::kCatalog, keys::Sum::kCatalogChecksum, checksum);
  for (const CollectionSpec& spec : catalog.collections) {
    const CollectionImage image(rocks, spec.number);
    SVGDB_ASSIGN_OR_RETURN(const PointSums points, image.ScanPoints(spec.schema, ignore));
    SVGDB_ASSIGN_OR_RETURN(const uint64_t notes, image.ScanNotes(ignore));
    put(spec.number, keys::Sum::kPointCount, points.count);
    put(spec.number, keys::Sum::kPointChecksum, points.checksum);
    put(spec.number, keys::Sum::kNoteChecksum, notes);
    for (const auto& [field, sum] : points.field_checksums)
      batch.Put(keys::ChecksumOf(spec.number, field), EncodeCount(sum));
  }
  return batch;
}

}  // namespace svgdb
