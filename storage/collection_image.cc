#include "storage/collection_image.h"

#include <deque>
#include <optional>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "storage/keys.h"
#include "storage/records.h"
#include "storage/rocksdb/rocks.h"
#include "storage/vector_records.h"

namespace svgdb {
namespace {

using keys::Kind;

// The keys end in a number of four bytes, after those of `field`.
absl::Status ReadNumbered(RangeReader& entries, const char* what, FieldId field,
                          CollectionImage::NumberedVisitor visit) {
  for (; entries.Valid(); entries.Next()) {
    std::string_view rest = entries.rest();
    uint64_t number = 0;
    if (!ConsumeBigEndian(rest, number) || number >> 32 != field)
      return Malformed(what, entries.rest());
    SVGDB_RETURN_IF_ERROR(visit(static_cast<uint32_t>(number), entries.value()));
  }
  return entries.status();
}

// The records of one kind that points have, in id order.
struct PointColumn {
  // It holds the points whose encoded ids are in [first, end), or from `first` on without an end.
  PointColumn(const Rocks& rocks, const rocksdb::Snapshot* snapshot, const std::string& prefix,
              const std::string& first, const std::string& end)
      : prefix_bytes(prefix.size()),
        reader(rocks, rocks.points(), prefix + first,
               end.empty() ? keys::EndOf(prefix) : prefix + end, snapshot) {}

  bool IsAt(std::string_view id) const {
    return reader.Valid() && reader.key().substr(prefix_bytes) == id;
  }

  // Call this after the last point. Any record that is left belongs to no point.
  absl::Status Finish(const char* what) const {
    return reader.Valid() ? Malformed(what, reader.rest()) : reader.status();
  }

  size_t prefix_bytes;
  RangeReader reader;
  VectorBuffer buffer;
};

}  // namespace

CollectionImage::CollectionImage(const Rocks& rocks, uint64_t collection)
    : rocks_(rocks.shared_from_this()),
      collection_(collection),
      snapshot_(rocks.db().GetSnapshot()) {}

CollectionImage::~CollectionImage() { rocks_->db().ReleaseSnapshot(snapshot_); }

absl::StatusOr<VectorValue> CollectionImage::Read(const FieldSpec& field, const PointId& id,
                                                  VectorBuffer& buffer) const {
  std::string key = keys::VectorsOf(collection_, field.id);
  AppendEncodedId(key, id);
  rocksdb::ReadOptions options;
  options.snapshot = snapshot_;
  rocksdb::PinnableSlice bytes;
  SVGDB_RETURN_IF_ERROR(FromRocks(rocks_->db().Get(options, rocks_->points(), key, &bytes)));
  std::optional<VectorValue> value = DecodeStoredVector(field, bytes.ToStringView(), buffer);
  if (!value.has_value()) return Malformed("vector", key);
  return *std::move(value);
}

absl::Status CollectionImage::ReadPoints(const Schema& schema, PointVisitor visit) const {
  SVGDB_ASSIGN_OR_RETURN(const PointSums found, ScanPoints(schema, visit));
  return VerifyPoints(schema, found);
}

absl::Status CollectionImage::VerifyPoints(const Schema& schema, const PointSums& found) const {
  PointSums stored;
  SVGDB_ASSIGN_OR_RETURN(
      stored.count, rocks_->ReadCounter(keys::Key(collection_, keys::Sum::kPointCount), snapshot_));
  SVGDB_ASSIGN_OR_RETURN(
      stored.checksum,
      rocks_->ReadCounter(keys::Key(collection_, keys::Sum::kPointChecksum), snapshot_));
  bool is_same = found.count == stored.count && found.checksum == stored.checksum;
  for (const FieldSpec& field : schema.fields) {
    if (field.id == kDefaultField) continue;
    SVGDB_ASSIGN_OR_RETURN(const uint64_t checksum,
                           rocks_->ReadCounter(keys::ChecksumOf(collection_, field.id), snapshot_));
    const auto own = found.field_checksums.find(field.id);
    is_same &= checksum == (own != found.field_checksums.end() ? own->second : 0);
  }
  if (is_same) return absl::OkStatus();
  if (found.count != stored.count) {
    return absl::DataLossError(
        absl::StrFormat("%d points were read, but %d were stored", found.count, stored.count));
  }
  return absl::DataLossError(
      "the stored points do not match their checksum: a vector or a payload is missing, altered or "
      "out of date");
}

absl::StatusOr<PointSums> CollectionImage::ScanPoints(const Schema& schema, PointVisitor visit,
                                                      const std::string& first,
                                                      const std::string& end) const {
  // Every point has a key among the default field's, even if it has no such vector.
  PointColumn points(*rocks_, snapshot_, keys::VectorsOf(collection_, kDefaultField), first, end);
  PointColumn payloads(*rocks_, snapshot_, keys::Key(collection_, Kind::kPayload), first, end);
  std::deque<PointColumn> others;
  for (const FieldSpec& field : schema.fields) {
    if (field.id != kDefaultField)
      others.emplace_back(*rocks_, snapshot_, keys::VectorsOf(collection_, field.id), first, end);
  }
  PointSums sums;
  for (; points.reader.Valid(); points.reader.Next()) {
    const std::string_view encoded_id = points.reader.rest();
    std::optional<PointId> id = DecodeId(encoded_id);
    if (!id.has_value()) return Malformed("vector", encoded_id);
    PointWrite point{.id = *std::move(id), .payload = "", .replaces_vectors = true};
    auto next = others.begin();
    for (const FieldSpec& field : schema.fields) {
      PointColumn& column = field.id == kDefaultField ? points : *next++;
      if (&column == &points ? points.reader.value().empty() : !column.IsAt(encoded_id)) {
        SVGDB_RETURN_IF_ERROR(column.reader.status());
        continue;
      }
      std::optional<VectorValue> value =
          DecodeStoredVector(field, column.reader.value(), column.buffer);
      if (!value.has_value()) return Malformed("vector", column.reader.rest());
      point.vectors.emplace_back(field.id, std::move(value));
      if (&column != &points) column.reader.Next();
    }
    if (!payloads.reader.Valid()) {
      SVGDB_RETURN_IF_ERROR(payloads.reader.status());
    } else if (payloads.IsAt(encoded_id)) {
      point.payload = payloads.reader.value();
      if (!IsValidPayload(*point.payload)) return Malformed("payload", encoded_id);
      payloads.reader.Next();
    }
    sums.Replace(point.id, std::nullopt, PointHashes::After(point, std::nullopt));
    SVGDB_RETURN_IF_ERROR(visit(point));
  }
  SVGDB_RETURN_IF_ERROR(points.reader.status());
  SVGDB_RETURN_IF_ERROR(payloads.Finish("payload, which has no vector,"));
  for (const PointColumn& column : others)
    SVGDB_RETURN_IF_ERROR(column.Finish("vector, which belongs to no point,"));
  return sums;
}

absl::Status CollectionImage::ReadPages(FieldId field, NumberedVisitor visit) const {
  const std::string prefix = keys::PagesOf(collection_, field);
  RangeReader pages(*rocks_, rocks_->pages(), prefix, keys::EndOf(prefix), snapshot_);
  return ReadNumbered(pages, "page", field, visit);
}

absl::Status CollectionImage::ReadNotes(NumberedVisitor visit) const {
  SVGDB_ASSIGN_OR_RETURN(const uint64_t found, ScanNotes(visit));
  SVGDB_ASSIGN_OR_RETURN(
      const uint64_t stored,
      rocks_->ReadCounter(keys::Key(collection_, keys::Sum::kNoteChecksum), snapshot_));
  if (found == stored) return absl::OkStatus();
  return absl::DataLossError("the stored place in the cluster's log does not match its checksum");
}

absl::StatusOr<uint64_t> CollectionImage::ScanNotes(NumberedVisitor visit) const {
  RangeReader notes(*rocks_, rocks_->points(), keys::Key(collection_, Kind::kNote),
                    keys::End(collection_, Kind::kNote), snapshot_);
  uint64_t checksum = 0;
  const auto add = [&](uint32_t number, std::string_view bytes) {
    checksum += HashOfRecord(notes.key(), bytes);
    return visit(number, bytes);
  };
  SVGDB_RETURN_IF_ERROR(ReadNumbered(notes, "note", /*field=*/0, add));
  return checksum;
}

}  // namespace svgdb
