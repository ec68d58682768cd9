#include "server/engine/backup.h"

#include <algorithm>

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

// Vectors that points may lack are not counted. The load checks for room as it goes.
size_t MemoryPerPoint(const SnapshotHeader& header) {
  if (header.ListsVectors()) return 100;
  const VectorSpace& space = header.spec.schema.fields.front().space;
  const size_t bits = space.metric == Metric::kHamming ? 1 : (space.on_disk ? 9 : 45);
  return 400 + space.dimension * bits / 8;
}

absl::Status CheckRestoredPoint(const PointWrite& point, const CollectionSpec& spec) {
  const auto* text = std::get_if<std::string>(&point.id);
  if (text != nullptr && !IsUtf8(*text)) return absl::InvalidArgumentError("id is not UTF-8");
  for (const FieldValue& each : point.vectors) {
    SVGDB_RETURN_IF_ERROR(
        At("vector", CheckVector(*each.value, *spec.schema.Find(each.field), spec.name)));
  }
  if (!point.payload.has_value()) return absl::OkStatus();
  SVGDB_RETURN_IF_ERROR(At("payload", CheckPayloadSize(point.payload->size())));
  if (IsValidPayload(*point.payload)) return absl::OkStatus();
  return absl::InvalidArgumentError("payload is malformed");
}

}  // namespace

absl::Status WriteSnapshot(const Writer::Checkpoint& collection, SnapshotWriter::Sink sink,
                           bool with_graph) {
  SnapshotWriter writer({collection.spec, collection.points, collection.lacks_vectors}, sink);
  uint64_t points = 0;
  absl::Status read =
      collection.image->ReadPoints(collection.spec.schema, [&](const PointWrite& point) {
        ++points;
        return writer.AddPoint(point);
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
  for (const std::pair<const FieldId, uint64_t>& graph : collection.slots) {
    if (!with_graph || graph.second > MaxSlots(points)) continue;
    const absl::Status pages =
        collection.image->ReadPages(graph.first, [&](uint32_t number, std::string_view bytes) {
          const bool in_use = uint64_t{number} * kNodesPerPage < graph.second;
          return in_use ? writer.AddPage(graph.first, number, bytes) : absl::OkStatus();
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
  SVGDB_RETURN_IF_ERROR(context.check_room(header.points * MemoryPerPoint(header)));
  const auto on_points = [&](const Change& change) {
    SVGDB_RETURN_IF_ERROR(CheckSnapshotPoints(change, spec));
    return store.Write(spec.number, spec.schema, change, {}, PointSums::OfNewPoints(change));
  };
  const auto on_pages = [&](std::span<const Page> pages) {
    const auto fits = [&](const Page& page) {
      return uint64_t{page.number} * kNodesPerPage < MaxSlots(header.points);
    };
    if (std::ranges::all_of(pages, fits)) return store.WritePages(spec.number, pages);
    return absl::InvalidArgumentError("the snapshot's graph is too large for its points");
  };
  return reader.ReadBody(on_points, on_pages);
}

}  // namespace svgdb
