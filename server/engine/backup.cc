#include "server/engine/backup.h"

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "core/base/utf8.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

// The most graph slots that a snapshot may hold. Only a mass delete leaves more, and such a graph
// is cheap to build again. The bound keeps a page's number from making a restore allocate without
// limit.
uint64_t MaxSlots(uint64_t points) { return 4 * points + 1024; }

size_t MemoryPerPoint(const Schema& schema) {
  size_t bytes = 400;
  for (const FieldSpec& field : schema.fields) {
    const VectorSpace& space = field.space;
    const size_t bits = space.metric == Metric::kHamming ? 1 : (space.on_disk ? 9 : 45);
    bytes += space.dimension * bits / 8;
  }
  return bytes;
}

absl::Status CheckRestoredPoint(const PointWrite& point, const CollectionSpec& spec) {
  const auto* text = std::get_if<std::string>(&point.id);
  if (text != nullptr && !IsUtf8(*text)) return absl::InvalidArgumentError("id is not UTF-8");
  SVGDB_RETURN_IF_ERROR(At("vector", CheckVector(point.vector(kStoredField), spec, kStoredField)));
  if (!point.payload.has_value()) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(At("payload", CheckPayloadSize(point.payload->size())));
  if (IsValidPayload(*point.payload)) return absl::OkStatus();
  return absl::InvalidArgumentError("payload is malformed");
}

}  // namespace

absl::Status WriteSnapshot(const Writer::Checkpoint& collection, SnapshotWriter::Sink sink,
                           bool with_graph) {
  SnapshotWriter writer({collection.spec, collection.points}, sink);
  uint64_t points = 0;
  absl::Status read = collection.image->ReadPoints(
      collection.spec.stored_space().dimension,
      [&](const PointId& id, std::span<const float> vector, const std::string& payload) {
        ++points;
        return writer.AddPoint(id, vector, payload);
      });
  if (read.ok() && points != collection.points) {
    read = absl::DataLossError(
        absl::StrFormat("the disk has %d points of a collection of %d", points, collection.points));
  }
  if (absl::IsDataLoss(read)) {
    return absl::DataLossError(absl::StrFormat(
        "the server's files are damaged (%s); export what it still holds in memory, then stop it "
        "and run svgdb-server --repair",
        read.message()));
  }
  SVGDB_RETURN_IF_ERROR(read);
  if (with_graph && collection.slots <= MaxSlots(points)) {
    const absl::Status pages =
        collection.image->ReadPages([&](uint32_t number, std::string_view bytes) {
          const bool in_use = uint64_t{number} * kNodesPerPage < collection.slots;
          return in_use ? writer.AddPage(number, bytes) : absl::OkStatus();
        });
    // Damaged pages are left out, and a restore links their nodes again.
    if (!absl::IsDataLoss(pages)) SVGDB_RETURN_IF_ERROR(pages);
  }
  return writer.Finish();
}

absl::Status CheckSnapshotPoints(const Change& points, const CollectionSpec& spec) {
  for (const PointWrite& point : points.writes) {
    if (const absl::Status status = CheckRestoredPoint(point, spec); !status.ok())
      return At("the snapshot's point " + DescribeId(point.id) + " is not valid: its ", status);
  }
  return absl::OkStatus();
}

absl::Status StoreSnapshot(SnapshotReader& reader, const SnapshotHeader& header, Store& store,
                           const CallContext& context) {
  const CollectionSpec& spec = header.spec;
  if (header.points > kMaxNodes) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the snapshot has %d points but the limit is %d", header.points, kMaxNodes));
  }
  SVGDB_RETURN_IF_ERROR(context.check_room(header.points * MemoryPerPoint(spec.schema)));
  const auto on_points = [&](const Change& change) {
    SVGDB_RETURN_IF_ERROR(CheckSnapshotPoints(change, spec));
    return store.Write(spec.number, change, spec.packed(), {}, PointSums::OfNewPoints(change));
  };
  const auto on_pages = [&](std::span<const Page> pages) {
    if (pages.empty() || uint64_t{pages.back().number} * kNodesPerPage < MaxSlots(header.points))
      return store.WritePages(spec.number, pages);
    return absl::InvalidArgumentError("the snapshot's graph is too large for its points");
  };
  return reader.ReadBody(on_points, on_pages);
}

}  // namespace svgdb
