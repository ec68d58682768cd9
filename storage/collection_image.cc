#include "storage/collection_image.h"

#include <optional>
#include <vector>

#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "storage/keys.h"
#include "storage/records.h"
#include "storage/rocks.h"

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

absl::Status CollectionImage::Read(const PointId& id, std::span<float> vector) const {
  std::string key = keys::Key(collection_, Kind::kVector);
  AppendEncodedId(key, id);
  rocksdb::ReadOptions options;
  options.snapshot = snapshot_;
  rocksdb::PinnableSlice value;
  SVGDB_RETURN_IF_ERROR(FromRocks(rocks_->db().Get(options, rocks_->points(), key, &value)));
  return DecodeStoredVector(value.ToStringView(), vector) ? absl::OkStatus()
                                                          : Malformed("vector", key);
}

absl::Status CollectionImage::ReadPoints(size_t dimension, PointVisitor visit,
                                         const std::string& first, const std::string& end) const {
  const auto read = [&](Kind kind) {
    return RangeReader(
        *rocks_, rocks_->points(), keys::Key(collection_, kind, first),
        end.empty() ? keys::End(collection_, kind) : keys::Key(collection_, kind, end), snapshot_);
  };
  RangeReader vectors = read(Kind::kVector);
  RangeReader payloads = read(Kind::kPayload);
  std::vector<float> aligned(dimension);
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
    SVGDB_RETURN_IF_ERROR(visit(*std::move(id), aligned, std::move(payload)));
  }
  SVGDB_RETURN_IF_ERROR(vectors.status());
  if (payloads.Valid()) return Malformed("payload, which has no vector,", payloads.rest());
  return payloads.status();
}

absl::Status CollectionImage::ReadPages(NumberedVisitor visit) const {
  RangeReader pages(*rocks_, rocks_->pages(), keys::Key(collection_, Kind::kPage),
                    keys::End(collection_, Kind::kPage), snapshot_);
  return ReadNumbered(pages, "page", visit);
}

absl::Status CollectionImage::ReadNotes(NumberedVisitor visit) const {
  RangeReader notes(*rocks_, rocks_->points(), keys::Key(collection_, Kind::kNote),
                    keys::End(collection_, Kind::kNote), snapshot_);
  return ReadNumbered(notes, "note", visit);
}

}  // namespace svgdb
