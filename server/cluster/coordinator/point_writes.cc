#include "server/cluster/coordinator/point_writes.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/quote.h"
#include "server/cluster/catalog/level.h"
#include "server/cluster/log/request_level.h"
#include "server/cluster/random.h"
#include "server/engine/memory_budget.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMaxRequestIdBytes = 128;
// About what NATS stores for a write, beside its request.
constexpr size_t kEntryOverheadBytes = 128;

// Serialises deterministically, so that the order of a payload's fields cannot make a resend look
// like a new write.
std::string Serialize(const google::protobuf::Message& request) {
  std::string bytes;
  bytes.reserve(request.ByteSizeLong());
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream out(&stream);
    out.SetSerializationDeterministic(true);
    request.SerializeWithCachedSizes(&out);
  }
  return bytes;
}

// A write with a request id gets the same id each time that it is sent. Any other gets a random
// one.
std::string IdOf(const std::string& request_id, pb::WriteKind kind, const std::string& request) {
  XXH128_hash_t hash{RandomNumber(), RandomNumber()};
  if (!request_id.empty()) {
    const XXH128_hash_t content = XXH3_128bits_withSeed(request.data(), request.size(), kind);
    const std::string both = absl::StrCat(content.low64, " ", content.high64, " ", request_id);
    hash = XXH3_128bits(both.data(), both.size());
  }
  std::string id;
  AppendLittleEndian(id, hash.low64);
  AppendLittleEndian(id, hash.high64);
  return id;
}

pb::WriteKind KindOf(const v1::UpsertRequest& /*request*/) { return pb::WRITE_KIND_UPSERT; }
pb::WriteKind KindOf(const v1::ReplaceRequest& /*request*/) { return pb::WRITE_KIND_REPLACE; }
pb::WriteKind KindOf(const v1::DeleteRequest& /*request*/) { return pb::WRITE_KIND_DELETE; }
pb::WriteKind KindOf(const v1::UpdatePayloadRequest& /*request*/) {
  return pb::WRITE_KIND_UPDATE_PAYLOAD;
}
pb::WriteKind KindOf(const v1::UpdateVectorsRequest& /*request*/) {
  return pb::WRITE_KIND_UPDATE_VECTORS;
}

// The fields that a write has in every shard. `level` is that of its request.
pb::Write CommonPart(const Route& route, pb::WriteKind kind, uint32_t level) {
  pb::Write write;
  write.set_kind(kind);
  write.set_schema(route.collection->schema());
  if (!write.schema().empty()) level = std::max(level, kSeveralVectorsLevel);
  if (level > kFirstLevel) write.set_level(level);
  return write;
}

// Each shard's part of a write, as a serialised request. A shard with no part is left out.
using Requests = std::map<uint32_t, std::string>;

// Splits an upsert, a replace or an update of vectors. The filter of a replace goes to all shards.
template <typename Request>
  requires requires(Request request) { request.points(); }
absl::StatusOr<Requests> Split(const Route& route, const Request& request, const Mutation& mutation,
                               const CallContext& context) {
  const std::vector<PointWrite>& points = *PointsOf(mutation);
  // Serialised messages that follow each other parse as one message with all their points.
  Requests requests;
  Request one;
  one.add_points();
  for (int i = 0; i < request.points_size(); ++i) {
    *one.mutable_points(0) = request.points(i);
    requests[ShardOf(points[i].id, *route.collection)] += Serialize(one);
  }
  Request filters;
  if (request.has_only_if()) *filters.mutable_only_if() = request.only_if();
  if constexpr (requires { request.filter(); }) {
    *filters.mutable_filter() = request.filter();
    for (uint32_t shard = 0; shard < route.shards.size(); ++shard) requests.try_emplace(shard);
  }
  const std::string common = Serialize(filters);
  SVGDB_RETURN_IF_ERROR(context.claim(2 * requests.size() * common.size()));
  for (auto& [shard, own] : requests) own += common;
  return requests;
}

// Splits a delete or an update of payloads. Each id goes to its own shard, and a filter to all.
template <typename Request>
  requires requires(Request request) { request.selector(); }
absl::StatusOr<Requests> Split(const Route& route, Request request, const Mutation& mutation,
                               const CallContext& context) {
  request.clear_collection();
  request.clear_request_id();
  std::map<uint32_t, v1::Selector> selectors;
  if (const auto* ids = std::get_if<std::vector<PointId>>(SelectorOf(mutation))) {
    for (int i = 0; i < std::ssize(*ids); ++i)
      *selectors[ShardOf((*ids)[i], *route.collection)].mutable_ids()->add_ids() =
          request.selector().ids().ids(i);
  } else {
    SVGDB_RETURN_IF_ERROR(context.claim(route.shards.size() * request.selector().SpaceUsedLong()));
    for (uint32_t shard = 0; shard < route.shards.size(); ++shard)
      selectors[shard] = request.selector();
  }
  Requests requests;
  for (auto& [shard, own] : selectors) {
    request.mutable_selector()->Swap(&own);
    requests[shard] = Serialize(request);
    SVGDB_RETURN_IF_ERROR(context.claim(2 * requests[shard].size()));
  }
  return requests;
}

// Returns the memory that every replica of a shard can spare for its part of a write. A replica
// cannot turn down what is in its log, so this is checked before the write is appended.
absl::StatusOr<uint64_t> RoomFor(pb::WriteKind kind, size_t request_bytes,
                                 std::span<const Candidate> candidates,
                                 const std::map<std::string, uint64_t>& shares) {
  const bool adds = kind != pb::WRITE_KIND_DELETE;
  uint64_t least = UINT64_MAX;
  for (const Candidate& one : candidates) {
    least = std::min(least, (adds ? one.room_to_add : one.room_to_delete) / shares.at(one.node));
    if (adds && least < request_bytes * kMemoryPerAddedByte) {
      return absl::ResourceExhaustedError(
          absl::StrFormat("node %s is short of memory, and nothing was written; write less at a "
                          "time, delete data, or add memory or nodes",
                          Quote(one.node)));
    }
  }
  return least;
}

absl::Status MayHaveBeenApplied(const absl::Status& status) {
  return {status.code(), absl::StrCat(status.message(), "; the write may have been applied")};
}

absl::StatusOr<uint64_t> Sum(std::span<const pb::Outcome> outcomes) {
  uint64_t count = 0;
  absl::Status refusal;
  for (const pb::Outcome& outcome : outcomes) {
    count += outcome.count();
    refusal.Update({static_cast<absl::StatusCode>(outcome.code()), outcome.message()});
  }
  if (refusal.ok()) return count;
  if (count == 0) return refusal;
  return absl::AbortedError(
      absl::StrFormat("a shard refused its part, and %d points of other shards were changed: %s",
                      count, refusal.message()));
}

}  // namespace

absl::StatusOr<uint64_t> PointWriter::Write(const Route& route, const api::WriteRequest& request,
                                            const Expiry& expiry, const CallContext& context) {
  const auto write = [&](const auto* message) -> absl::StatusOr<uint64_t> {
    const std::string& request_id = message->request_id();
    if (request_id.size() > kMaxRequestIdBytes) {
      return absl::InvalidArgumentError(
          absl::StrFormat("request_id has %d bytes but may have at most %d", request_id.size(),
                          kMaxRequestIdBytes));
    }
    SVGDB_ASSIGN_OR_RETURN(Requests requests, Split(route, *message, request.mutation, context));
    uint32_t level = expiry.is_on() ? kDocumentsLevel : kFirstLevel;
    for (const auto& [shard, bytes] : requests)
      level = std::max(level, LevelOfRequest(*message->GetDescriptor(), bytes));
    SVGDB_RETURN_IF_ERROR(registry_.UseLevel(level, context));
    pb::Write common = CommonPart(route, KindOf(*message), level);
    if (expiry.is_on()) *common.mutable_expiry() = MessageOf(expiry);
    if (TestsWords(request.mutation)) {
      SVGDB_RETURN_IF_ERROR(CheckNodesAgreeOnWords(route.catalog()));
      *common.mutable_text_fields() = route.collection->text_fields();
    }
    return Commit(route, common, request_id, std::move(requests), context);
  };
  return std::visit(write, request.message);
}

absl::Status PointWriter::LogSchema(const Route& route, const CallContext& context) {
  Requests empty;
  for (uint32_t shard = 0; shard < route.shards.size(); ++shard) empty[shard] = "";
  const pb::Write common = CommonPart(route, pb::WRITE_KIND_UPSERT, kFirstLevel);
  return Commit(route, common, /*request_id=*/"", std::move(empty), context).status();
}

absl::StatusOr<uint64_t> PointWriter::Commit(const Route& route, const pb::Write& common,
                                             const std::string& request_id, Requests requests,
                                             const CallContext& context) {
  const pb::WriteKind kind = common.kind();
  std::map<std::string, uint64_t> shares;  // How many of the shards each node has.
  for (const auto& [shard, request] : requests) {
    for (const Candidate& candidate : route.shards[shard].candidates) ++shares[candidate.node];
  }
  std::vector<LogWrite> writes;
  uint64_t log_bytes = 0;
  for (auto& [shard, request] : requests) {
    const std::vector<Candidate>& candidates = route.shards[shard].candidates;
    if (candidates.empty()) return route.Missing(shard);
    pb::Write& write =
        writes
            .emplace_back(LogWrite{LogOf(route.catalog(), {route.collection->id(), shard}), common})
            .write;
    write.set_id(IdOf(request_id, kind, request));
    write.set_base(std::ranges::max(candidates, {}, &Candidate::position).position);
    SVGDB_ASSIGN_OR_RETURN(const uint64_t room, RoomFor(kind, request.size(), candidates, shares));
    write.set_room_bytes(room);
    log_bytes += request.size() + kEntryOverheadBytes;
    write.set_request(std::move(request));
  }
  if (writes.empty()) return 0;
  absl::StatusOr<std::vector<uint64_t>> positions;
  SVGDB_RETURN_IF_ERROR(nats_.WithRoom(log_bytes, context, [&] {
    positions = log_.Append(writes, context);
    return positions.ok() ? absl::OkStatus() : MayHaveBeenApplied(positions.status());
  }));
  const absl::StatusOr<std::vector<pb::Outcome>> outcomes =
      AwaitOutcomes(route, writes, *positions, context);
  if (!outcomes.ok()) return MayHaveBeenApplied(outcomes.status());
  for (size_t i = 0; i < writes.size(); ++i)
    acknowledgements_.Add({writes[i].log.collection, writes[i].log.shard},
                          (*outcomes)[i].position());
  SVGDB_RETURN_IF_ERROR(registry_.CheckMayAcknowledge());
  return Sum(*outcomes);
}

// Waits for every replica that has caught up, and not just for one, so that clients write no faster
// than the slowest of those replicas can apply.
absl::StatusOr<std::vector<pb::Outcome>> PointWriter::AwaitOutcomes(
    const Route& route, std::span<const LogWrite> writes, std::span<const uint64_t> positions,
    const CallContext& context) {
  std::vector<pb::Outcome> outcomes(writes.size());
  for (bool first = true;; first = false) {
    std::vector<PeerCall> calls;
    std::vector<size_t> owners;
    for (size_t i = 0; i < writes.size(); ++i) {
      const LogName& log = writes[i].log;
      for (const Candidate& candidate : route.shards[log.shard].candidates) {
        if (outcomes[i].position() > 0 || (first && !candidate.caught_up)) continue;
        pb::AskRequest& request = calls.emplace_back().request;
        *request.mutable_target() =
            TargetOf(route.catalog(), candidate.node, {log.collection, log.shard}, positions[i]);
        request.set_outcome_of(writes[i].write.id());
        owners.push_back(i);
      }
    }
    if (calls.empty() && !first) return outcomes;
    peers_.Ask(route.catalog(), calls, context);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
    // For each write, this is OK if any replica has answered or is still applying the log.
    std::map<size_t, absl::Status> prospects;
    for (size_t j = 0; j < calls.size(); ++j) {
      const absl::StatusOr<pb::AskResponse>& response = calls[j].response;
      if (response.ok() || !prospects.contains(owners[j])) prospects[owners[j]] = response.status();
      if (response.ok() && response->has_outcome()) outcomes[owners[j]] = response->outcome();
    }
    for (const auto& [i, prospect] : prospects) {
      if (!prospect.ok() && !first) return route.Missing(writes[i].log.shard, prospect);
    }
  }
}

}  // namespace svgdb::cluster
