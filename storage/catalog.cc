#include "storage/catalog.h"

#include "core/base/status_macros.h"
#include "storage/checksums.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {
namespace {

using keys::Kind;

// Returns false if the record is malformed.
bool AddRecord(Kind kind, std::string_view rest, std::string_view value, Catalog& catalog) {
  switch (kind) {
    case Kind::kAlias:
      catalog.aliases.emplace(rest, value);
      return true;
    case Kind::kCollection: {
      std::optional<CollectionSpec> spec = DecodeSpec(value);
      if (!spec.has_value() || !ConsumeBigEndian(rest, spec->number)) return false;
      catalog.collections.push_back(*std::move(spec));
      return true;
    }
    case Kind::kIncoming:
      return ConsumeBigEndian(rest, catalog.incoming.emplace_back());
    case Kind::kNextNumber:
      return ConsumeLittleEndian(value, catalog.next_number);
    default:
      return kind == Kind::kDropped || kind == Kind::kDroppedField;
  }
}

}  // namespace

absl::StatusOr<Catalog> ScanCatalog(const Rocks& rocks, uint64_t& checksum) {
  Catalog catalog;
  checksum = 0;
  RangeReader records(rocks, rocks.points(), keys::Start(keys::kCatalog),
                      keys::Start(keys::kCatalog + 1));
  for (; records.Valid(); records.Next()) {
    const std::string_view key = records.key();
    if (key.size() < keys::kPrefixBytes) return Malformed("catalog entry", key);
    const auto kind = static_cast<Kind>(key[keys::kPrefixBytes - 1]);
    if (kind == Kind::kSum || kind == Kind::kWriteCount) continue;
    if (!AddRecord(kind, records.rest(), records.value(), catalog))
      return Malformed("catalog entry", key);
    checksum += HashOfRecord(key, records.value());
  }
  SVGDB_RETURN_IF_ERROR(records.status());
  return catalog;
}

absl::StatusOr<Catalog> ReadCatalog(const Rocks& rocks) {
  uint64_t found = 0;
  SVGDB_ASSIGN_OR_RETURN(Catalog catalog, ScanCatalog(rocks, found));
  SVGDB_ASSIGN_OR_RETURN(const uint64_t stored,
                         rocks.ReadCounter(keys::Key(keys::kCatalog, keys::Sum::kCatalogChecksum)));
  if (found == stored) return catalog;
  return absl::DataLossError(
      "the stored catalog does not match its checksum: a collection or an alias is missing, "
      "altered "
      "or out of date");
}

std::string Dropped::key() const {
  if (!field.has_value()) return keys::Key(keys::kCatalog, Kind::kDropped, collection);
  return keys::WithField(keys::Key(keys::kCatalog, Kind::kDroppedField, collection), *field);
}

absl::StatusOr<std::vector<Dropped>> ReadDropped(const Rocks& rocks) {
  std::vector<Dropped> all;
  RangeReader marks(rocks, rocks.points(), keys::Key(keys::kCatalog, Kind::kDropped),
                    keys::End(keys::kCatalog, Kind::kDroppedField));
  for (; marks.Valid(); marks.Next()) {
    std::string_view rest = marks.rest();
    Dropped& dropped = all.emplace_back();
    if (!ConsumeBigEndian(rest, dropped.collection) ||
        (!rest.empty() && !keys::ConsumeField(rest, dropped.field.emplace())))
      return Malformed("mark", marks.rest());
  }
  SVGDB_RETURN_IF_ERROR(marks.status());
  return all;
}

}  // namespace svgdb
