#include "storage/collection_image.h"

#include <optional>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "storage/keys.h"
#include "storage/records.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {
namespace {

using keys::Kind;

absl::Status ReadNumbered(RangeReader& entries, const char* what,
                          CollectionImage::NumberedVisitor visit) {
  for (; entries.Valid(); entries.Next()) {
    std::string_view rest = entries.rest();
    uint64_t number = 0;
    if (!ConsumeBigEndian(rest, number) || number > UINT32_MAX)
      return Malformed(what, entries.rest());
    SVGDB_RETURN_IF_ERROR(visit(static_cast<uint32_t>(number), entries.value()));
  }
  return entries.status();
}

}  // namespace

CollectionImage::CollectionImage(const Rocks& rocks, uint64_t collection)
    : rocks_(rocks.shared_from_this()),
      collection_(collection),
      snapshot_(rocks.db().GetSnapshot()) {}

CollectionImage::~CollectionImage() { rocks_->db().ReleaseSnapshot(snapshot_); }

absl::Status CollectionImage::Read(FieldId /*field*/, const PointId& id,
                                   std::span<float> vector) const {
  std::string key = keys::Key(collection_, Kind::kVector);
  AppendEncodedId(key, id);
  rocksdb::ReadOptions options;
  options.snapshot = snapshot_;
  rocksdb::PinnableSlice value;
  SVGDB_RETURN_IF_ERROR(FromRocks(rocks_->db().Get(options, rocks_->points(), key, &value)));
  return DecodeStoredVector(value.ToStringView(), vector) ? absl::OkStatus()
                                                          : Malformed("vector", key);
}

absl::Status CollectionImage::ReadPoints(size_t dimension, PointVisitor visit) const {
  SVGDB_ASSIGN_OR_RETURN(const PointSums found, ScanPoints(dimension, visit));
  return VerifyPoints(found);
}

absl::Status CollectionImage::VerifyPoints(const PointSums& found) const {
  PointSums stored;
  SVGDB_ASSIGN_OR_RETURN(
      stored.count, rocks_->ReadCounter(keys::Key(collection_, keys::Sum::kPointCount), snapshot_));
  SVGDB_ASSIGN_OR_RETURN(
      stored.checksum,
      rocks_->ReadCounter(keys::Key(collection_, keys::Sum::kPointChecksum), snapshot_));
  if (found == stored) return absl::OkStatus();
  if (found.count != stored.count) {
    return absl::DataLossError(
        absl::StrFormat("%d points were read, but %d were stored", found.count, stored.count));
  }
  return absl::DataLossError(
      "the stored points do not match their checksum: a vector or a payload is missing, altered or "
      "out of date");
}

absl::StatusOr<PointSums> CollectionImage::ScanPoints(size_t dimension, PointVisitor visit,
                                                      const std::string& first,
                                                      const std::string& end) const {
  const auto read = [&](Kind kind) {
    return RangeReader(
        *rocks_, rocks_->points(), keys::Key(collection_, kind, first),
        end.empty() ? keys::End(collection_, kind) : keys::Key(collection_, kind, end), snapshot_);
  };
  RangeReader vectors = read(Kind::kVector);
  RangeReader payloads = read(Kind::kPayload);
  std::vector<float> aligned(dimension);
  PointSums sums;
  for (; vectors.Valid(); vectors.Next()) {
    std::optional<PointId> id = DecodeId(vectors.rest());
    if (!id.has_value() || !DecodeStoredVector(vectors.value(), aligned)) {
      return Malformed("vector", vectors.rest());
    }

    std::string payload;
    if (!payloads.Valid()) {
      SVGDB_RETURN_IF_ERROR(payloads.status());
    } else if (payloads.rest() == vectors.rest()) {
      payload = payloads.value();
      if (!IsValidPayload(payload)) return Malformed("payload", payloads.rest());
      payloads.Next();
    }
    sums.Replace(*id, std::nullopt, PointHashes::Of(aligned, payload));
    SVGDB_RETURN_IF_ERROR(visit(*std::move(id), aligned, std::move(payload)));
  }
  SVGDB_RETURN_IF_ERROR(vectors.status());
  if (payloads.Valid()) return Malformed("payload, which has no vector,", payloads.rest());
  SVGDB_RETURN_IF_ERROR(payloads.status());
  return sums;
}

absl::Status CollectionImage::ReadPages(NumberedVisitor visit) const {
  RangeReader pages(*rocks_, rocks_->pages(), keys::Key(collection_, Kind::kPage),
                    keys::End(collection_, Kind::kPage), snapshot_);
  return ReadNumbered(pages, "page", visit);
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
  SVGDB_RETURN_IF_ERROR(ReadNumbered(notes, "note", add));
  return checksum;
}

}  // namespace svgdb
