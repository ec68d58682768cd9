#include "storage/catalog.h"

#include "core/base/status_macros.h"
#include "storage/rocks.h"

namespace svgdb {
namespace {

using keys::Kind;

RangeReader ReadKind(const Rocks& rocks, Kind kind) {
  return {rocks, rocks.points(), keys::Key(keys::kCatalog, kind), keys::End(keys::kCatalog, kind)};
}

}  // namespace

absl::StatusOr<Catalog> ReadCatalog(const Rocks& rocks) {
  Catalog catalog;
  RangeReader specs = ReadKind(rocks, Kind::kCollection);
  for (; specs.Valid(); specs.Next()) {
    std::optional<CollectionSpec> spec = DecodeSpec(specs.value());
    std::string_view rest = specs.rest();
    if (!spec.has_value() || !ConsumeBigEndian(rest, spec->number))
      return Malformed("collection", specs.rest());
    catalog.collections.push_back(*std::move(spec));
  }
  SVGDB_RETURN_IF_ERROR(specs.status());

  RangeReader aliases = ReadKind(rocks, Kind::kAlias);
  for (; aliases.Valid(); aliases.Next()) catalog.aliases.emplace(aliases.rest(), aliases.value());
  SVGDB_RETURN_IF_ERROR(aliases.status());

  const RangeReader next = ReadKind(rocks, Kind::kNextNumber);
  if (next.Valid()) {
    std::string_view value = next.value();
    if (!ConsumeLittleEndian(value, catalog.next_number)) return Malformed("counter", next.rest());
  }
  SVGDB_RETURN_IF_ERROR(next.status());
  SVGDB_ASSIGN_OR_RETURN(catalog.incoming, ReadMarks(rocks, Kind::kIncoming));
  return catalog;
}

absl::StatusOr<std::vector<uint64_t>> ReadMarks(const Rocks& rocks, Kind kind) {
  std::vector<uint64_t> collections;
  RangeReader marks = ReadKind(rocks, kind);
  for (; marks.Valid(); marks.Next()) {
    std::string_view rest = marks.rest();
    if (!ConsumeBigEndian(rest, collections.emplace_back())) return Malformed("mark", marks.rest());
  }
  SVGDB_RETURN_IF_ERROR(marks.status());
  return collections;
}

}  // namespace svgdb
