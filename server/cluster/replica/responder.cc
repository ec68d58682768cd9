#include "server/cluster/replica/responder.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "server/cluster/replica/shard_reads.h"
#include "server/engine/backup.h"

namespace svgdb::cluster {
namespace {

// A slow replica holds each write up for at most this long, which keeps writers near its pace.
constexpr auto kWaitForWrite = 2s;
constexpr size_t kNotesPerMessage = 4096;

// Another replica may be able to answer a read that failed because this one cannot be loaded.
absl::Status UnavailableIfUnloaded(const absl::Status& status, const LazyCollection& replica) {
  const bool is_refusal =
      absl::IsDataLoss(status) || absl::IsResourceExhausted(status) || absl::IsNotFound(status);
  if (!is_refusal || replica.IfLoaded() != nullptr) return status;
  return absl::UnavailableError(status.message());
}

}  // namespace

void Acknowledgements::Add(ShardId shard, uint64_t position) {
  const MutexLock lock(mutex_);
  std::vector<uint64_t>& positions = positions_[shard.collection];
  if (positions.size() <= shard.shard) positions.resize(shard.shard + 1);
  positions[shard.shard] = std::max(positions[shard.shard], position);
}

std::vector<uint64_t> Acknowledgements::Of(uint64_t collection) const {
  const MutexLock lock(mutex_);
  const auto found = positions_.find(collection);
  return found == positions_.end() ? std::vector<uint64_t>() : found->second;
}

void Acknowledgements::ForgetDropped(const pb::Catalog& catalog) {
  const MutexLock lock(mutex_);
  std::erase_if(positions_, [&](const auto& entry) { return IsGone(catalog, entry.first); });
}

absl::Status Responder::CheckIsForThisNode(const pb::Target& target) const {
  if (target.node() == registry_.node_name() &&
      target.cluster_id() == registry_.latest()->catalog().cluster_id())
    return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat("its address leads to node ",
                                             Quote(registry_.node_name()),
                                             ", or to another cluster; check --advertise"));
}

absl::StatusOr<std::shared_ptr<Replica>> Responder::Find(const pb::Target& target) const {
  std::shared_ptr<Replica> replica = replicas_.Find({target.collection(), target.shard()});
  if (replica != nullptr) return replica;
  return absl::UnavailableError(
      absl::StrCat("node ", Quote(registry_.node_name()), " has no such replica"));
}

pb::AskResponse Responder::Probe(uint64_t collection, uint64_t catalog_version) const {
  pb::AskResponse response;
  const CatalogPtr view = registry_.latest();
  if (view->catalog().version() > catalog_version) *response.mutable_catalog() = view->catalog();
  if (view->catalog().version() < catalog_version) on_news_();
  const uint64_t room = memory_.Room(MemoryBudget::Purpose::kGrowth);
  // Idle collections make way for a write, but counting them takes time.
  const auto is_other = [&](const LazyCollection& replica) {
    return ParseReplicaName(replica.name()).value_or(ShardId{}).collection != collection;
  };
  response.set_room_to_add(room +
                           (room < memory_.limit_bytes() / 8 ? cache_.IdleBytes(is_other) : 0));
  response.set_room_to_delete(memory_.Room(MemoryBudget::Purpose::kTransient));
  for (const uint64_t position : acknowledgements_.Of(collection))
    response.add_acknowledged(position);
  for (pb::ReplicaStatus& status : replicas_.statuses(collection))
    *response.add_replicas() = std::move(status);
  return response;
}

absl::StatusOr<pb::AskResponse> Responder::Ask(const pb::AskRequest& request,
                                               const CallContext& context,
                                               const LocalRead* local_read) const {
  const pb::Target& target = request.target();
  SVGDB_RETURN_IF_ERROR(CheckIsForThisNode(target));
  if (request.has_probe()) return Probe(target.collection(), request.probe());
  SVGDB_ASSIGN_OR_RETURN(const auto replica, Find(target));
  pb::AskResponse response;
  if (request.has_outcome_of()) {
    const auto applier = replica->WaitForPosition(target.position(), kWaitForWrite, context);
    if (absl::IsDeadlineExceeded(applier.status())) return response;
    SVGDB_RETURN_IF_ERROR(applier.status());
    std::optional<pb::Outcome> outcome = (*applier)->OutcomeOf(request.outcome_of());
    if (!outcome.has_value())
      return absl::UnavailableError("the write reached the log too late to count");
    *response.mutable_outcome() = *std::move(outcome);
    return response;
  }
  if (request.read().stale() && !replica->status().caught_up())
    return absl::UnavailableError("the replica is catching up");
  SVGDB_ASSIGN_OR_RETURN(
      const auto applier,
      replica->WaitForPosition(target.position(), Clock::duration::max(), context));
  const LazyPtr& stored = applier->collection();
  const auto read = [&]() -> absl::Status {
    if (local_read != nullptr) return (*local_read)(cache_, stored);
    SVGDB_ASSIGN_OR_RETURN(*response.mutable_reply(),
                           AnswerRemoteRead(cache_, stored, request.read(), context));
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(UnavailableIfUnloaded(read(), *stored));
  return response;
}

absl::Status Responder::Copy(const pb::CopyRequest& request,
                             absl::FunctionRef<absl::Status(const pb::CopyResponse&)> send,
                             const CallContext& context) const {
  const BulkWork bulk;
  SVGDB_RETURN_IF_ERROR(CheckIsForThisNode(request.target()));
  SVGDB_ASSIGN_OR_RETURN(auto replica, Find(request.target()));
  SVGDB_RETURN_IF_ERROR(replica->CheckDisk());
  // A replica that is behind may yet find that its log is trimmed, and then its copy is of no use.
  if (request.whole() && !replica->status().caught_up())
    return absl::UnavailableError("the replica is catching up");
  SVGDB_ASSIGN_OR_RETURN(auto applier, std::exchange(replica, nullptr)
                                           ->WaitForPosition(request.target().position(),
                                                             Clock::duration::max(), context));
  SVGDB_ASSIGN_OR_RETURN(auto collection,
                         cache_.Use(std::exchange(applier, nullptr)->collection(), context));
  SVGDB_ASSIGN_OR_RETURN(const Writer::Checkpoint checkpoint,
                         std::exchange(collection, nullptr)->TakeCheckpoint());
  pb::CopyResponse piece;
  if (request.whole()) {
    SVGDB_RETURN_IF_ERROR(checkpoint.image->ReadNotes([&](uint32_t number, std::string_view bytes) {
      (*piece.mutable_notes())[number] = bytes;
      return piece.notes().size() < kNotesPerMessage ? absl::OkStatus()
                                                     : send(std::exchange(piece, {}));
    }));
  }
  const auto send_data = [&](std::string bytes) {
    piece.set_data(std::move(bytes));
    return send(std::exchange(piece, {}));
  };
  return WriteSnapshot(checkpoint, send_data, /*with_graph=*/request.whole());
}

}  // namespace svgdb::cluster
