#include "server/cluster/coordinator/transfers.h"

#include <list>
#include <queue>
#include <utility>

#include "server/api/messages/encode.h"
#include "server/cluster/random.h"
#include "server/engine/backup.h"

namespace svgdb::cluster {
namespace {

// The memory for one frame of a shard's snapshot, as it is received and as it is parsed.
constexpr size_t kBytesPerShard = 6 << 20;

// Reads one shard's points, in id order.
class ShardCursor {
 public:
  explicit ShardCursor(std::unique_ptr<CopyStream> stream)
      : source_([own = std::shared_ptr(std::move(stream))](std::string& bytes) {
          return own->Read(bytes);
        }),
        reader_(source_) {}

  absl::StatusOr<SnapshotHeader> Start() {
    SVGDB_ASSIGN_OR_RETURN(SnapshotHeader header, reader_.ReadHeader());
    SVGDB_RETURN_IF_ERROR(Next());
    return header;
  }

  bool done() const { return batch_.writes.empty(); }
  const PointWrite& point() const { return batch_.writes[place_]; }

  absl::Status Next() {
    if (++place_ < batch_.writes.size()) return absl::OkStatus();
    place_ = 0;
    SVGDB_ASSIGN_OR_RETURN(batch_, reader_.ReadPoints());
    return absl::OkStatus();
  }

 private:
  std::function<absl::StatusOr<bool>(std::string&)> source_;
  SnapshotReader reader_;
  Change batch_;
  size_t place_ = 0;
};

absl::StatusOr<std::unique_ptr<CopyStream>> OpenShard(Peers& peers, const Route& route,
                                                      uint32_t shard) {
  absl::Status failure;
  for (const Candidate& candidate : route.shards[shard].candidates) {
    pb::CopyRequest request;
    *request.mutable_target() =
        TargetOf(route.catalog(), candidate.node, {route.collection->id(), shard},
                 route.shards[shard].required);
    absl::StatusOr<std::unique_ptr<CopyStream>> stream = peers.Copy(route.catalog(), request);
    if (stream.ok()) return stream;
    failure = stream.status();
  }
  return route.Missing(shard, failure);
}

// A point of a plain collection gets the form that every level knows.
void EncodeVectors(const PointWrite& write, const Schema& schema, v1::Point& point) {
  if (write.vectors.empty()) (*point.mutable_vectors())[""].clear_kind();
  for (const FieldValue& vector : write.vectors) {
    v1::VectorValue value;
    Encode(*vector.value, /*packed=*/true, value);
    if (const std::string& name = schema.Find(vector.field)->name; name.empty()) {
      point.set_allocated_vector(value.release_dense());
    } else {
      (*point.mutable_vectors())[name] = std::move(value);
    }
  }
}

}  // namespace

absl::Status SendSnapshot(Peers& peers, const Route& route, SnapshotWriter::Sink sink,
                          const CallContext& context) {
  SVGDB_RETURN_IF_ERROR(context.claim(kBytesPerShard * route.shards.size()));
  SnapshotHeader header{SpecOf(*route.collection)};
  std::list<ShardCursor> cursors;
  const auto is_later = [](const ShardCursor* a, const ShardCursor* b) {
    return a->point().id > b->point().id;
  };
  std::priority_queue<ShardCursor*, std::vector<ShardCursor*>, decltype(is_later)> next;
  for (uint32_t shard = 0; shard < route.shards.size(); ++shard) {
    SVGDB_ASSIGN_OR_RETURN(auto stream, OpenShard(peers, route, shard));
    ShardCursor& cursor = cursors.emplace_back(std::move(stream));
    SVGDB_ASSIGN_OR_RETURN(const SnapshotHeader own, cursor.Start());
    if (own.spec.schema.revision() > header.spec.schema.revision())
      return absl::AbortedError("a vector was added or dropped as the snapshot began; try again");
    header.points += own.points;
    header.lacks_vectors |= own.lacks_vectors;
    if (!cursor.done()) next.push(&cursor);
  }
  SnapshotWriter writer(header, sink);
  while (!next.empty()) {
    ShardCursor* cursor = next.top();
    next.pop();
    SVGDB_RETURN_IF_ERROR(writer.AddPoint(cursor->point()));
    SVGDB_RETURN_IF_ERROR(cursor->Next());
    if (!cursor->done()) next.push(cursor);
  }
  return writer.Finish();
}

absl::Status FillFromSnapshot(Router& router, PointWriter& writer, uint64_t collection,
                              SnapshotReader& reader, const CollectionSpec& spec,
                              const CallContext& context) {
  const auto on_points = [&](Change& points) {
    SVGDB_RETURN_IF_ERROR(CheckSnapshotPoints(points, spec));
    v1::UpsertRequest request;
    request.set_request_id(RandomName());
    for (const PointWrite& write : points.writes) {
      v1::Point& point = *request.add_points();
      Encode(write.id, *point.mutable_id());
      EncodeVectors(write, spec.schema, point);
      if (write.payload.has_value())
        EncodeObject(DecodePayload(*write.payload), *point.mutable_payload());
    }
    SVGDB_RETURN_IF_ERROR(context.check_room(request.ByteSizeLong()));
    const api::WriteRequest upsert{spec.name, UpsertPoints{std::move(points.writes)}, &request};
    // A restore may take hours, so it waits out what would fail a single write.
    return Retry(4 * kWritePatience, context, [&]() -> absl::Status {
      SVGDB_ASSIGN_OR_RETURN(const RoutePtr route, router.Find(collection, Freshness::kCatalog));
      if (route->collection == nullptr) return DroppedDuringCall();
      return writer.Write(*route, upsert, /*expiry=*/{}, {context.cancelled}).status();
    });
  };
  return reader.ReadBody(on_points, [](std::span<const Page>) { return absl::OkStatus(); });
}

}  // namespace svgdb::cluster
