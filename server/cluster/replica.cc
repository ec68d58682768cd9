#include "server/cluster/replica.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/quote.h"
#include "core/base/rest.h"
#include "core/base/scheduling.h"
#include "server/engine/database.h"

namespace svgdb::cluster {
namespace {

constexpr auto kPauseAfterFailure = 200ms;
// A replica that knows of an entry and has not got it by then is cut off.
constexpr auto kMostStandstill = 1s;
// Elections in NATS come and go within this.
constexpr auto kUnremarkableTrouble = 15s;

CollectionSpec LocalSpec(const pb::Collection& collection, uint32_t shard) {
  CollectionSpec spec = SpecOf(collection);
  spec.name = ReplicaName(collection, shard);
  return spec;
}

}  // namespace

Replica::Replica(const ReplicaContext& context, const pb::Collection& collection, uint32_t shard)
    : context_(context),
      id_{collection.id(), shard},
      spec_(LocalSpec(collection, shard)),
      description_(DescribeShard(collection, shard)),
      follower_(context.jetstream, LogOf(context.registry.latest()->catalog(), id_)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Replica::Stop() {
  thread_ = {};
  SetApplier(nullptr);
}

void Replica::Run(const std::stop_token& stop) {
  const BulkWork bulk;
  Clock::time_point last_success = Clock::now();
  while (!stop.stop_requested()) {
    const absl::Status status = applier_ == nullptr ? Open(stop) : Advance(stop);
    has_started_ = true;
    if (status.ok()) last_success = Clock::now();
    const bool may_pass =
        absl::IsUnavailable(status) && Clock::now() - last_success < kUnremarkableTrouble;
    const std::string problem(may_pass || stop.stop_requested() ? "" : status.message());
    if (problem != problem_) {
      if (problem_.empty()) spdlog::warn("{} is held up: {}", description_, problem);
      if (status.ok()) spdlog::info("{} goes on", description_);
      const std::lock_guard lock(mutex_);
      if (problem_.empty()) problem_began_ = Clock::now();
      problem_ = problem;
    }
    // A copy that failed has cost its source some work.
    if (!status.ok())
      Rest(applier_ == nullptr && !may_pass ? 10 * kPauseAfterFailure : kPauseAfterFailure, stop);
  }
}

absl::Status Replica::Open(const std::stop_token& stop) {
  SVGDB_ASSIGN_OR_RETURN(const Extent log, context_.jetstream.ExtentOf(follower_.log()));
  if (is_outrun_ || !context_.database.Find(spec_.name).ok()) {
    has_started_ = true;
    SVGDB_RETURN_IF_ERROR(log.first > 1 ? CopyFromPeer(stop) : StartEmpty());
    is_outrun_ = false;
    return absl::OkStatus();
  }
  SVGDB_ASSIGN_OR_RETURN(std::shared_ptr<Collection> collection,
                         context_.database.Find(spec_.name));
  absl::StatusOr<std::unique_ptr<Applier>> applier = Applier::Open(std::move(collection));
  is_outrun_ = absl::IsDataLoss(applier.status());
  SVGDB_RETURN_IF_ERROR(applier.status());
  if ((*applier)->position() > log.last) {
    return absl::UnavailableError(absl::StrCat("it has applied entry ", (*applier)->position(),
                                               ", and its log ends at ", log.last,
                                               "; NATS has lost writes"));
  }
  follower_.Rewind();
  SetApplier(*std::move(applier));
  return absl::OkStatus();
}

absl::Status Replica::StartEmpty() const {
  SVGDB_RETURN_IF_ERROR(DropStoredCopy());
  const auto target = spec_.target_recall > 0 ? std::optional(spec_.target_recall) : std::nullopt;
  return context_.database
      .Create(spec_.name, spec_.dimension, spec_.metric, spec_.vectors_on_disk, target)
      .status();
}

// The stored copy stays until a peer has begun to send a better one.
absl::Status Replica::CopyFromPeer(const std::stop_token& stop) {
  const CatalogPtr view = context_.registry.latest();
  const pb::Collection* collection = FindCollection(view->catalog(), id_.collection);
  absl::Status failure =
      absl::UnavailableError("it needs a snapshot, and no other node has a replica");
  if (collection == nullptr) return failure;
  const auto& sources = collection->shards(static_cast<int>(id_.shard)).assignments();
  for (int i = 0; i < sources.size(); ++i) {
    const pb::Assignment& source = sources[static_cast<int>(copies_tried_++ % sources.size())];
    if (source.node() == context_.registry.node_name()) continue;
    pb::CopyRequest request;
    *request.mutable_target() = TargetOf(view->catalog(), source.node(), id_, 0);
    request.set_whole(true);
    const auto stream = context_.peers.Copy(view->catalog(), request, stop);
    if (!stream.ok()) {
      failure =
          absl::UnavailableError(absl::StrCat("it needs a snapshot: ", stream.status().message()));
      continue;
    }
    spdlog::info("copying {} from node {}", description_, Quote(source.node()));
    SVGDB_RETURN_IF_ERROR(DropStoredCopy());
    const auto stopped = [&] { return stop.stop_requested(); };
    const auto read = [&](std::string& bytes) { return (*stream)->Read(bytes); };
    const auto check_room = [&](size_t bytes) {
      return MemoryBudget::Claim(context_.memory, MemoryBudget::Purpose::kGrowth).Add(bytes);
    };
    const Caller caller{.cancelled = stopped, .check_room = check_room};
    SVGDB_RETURN_IF_ERROR(
        context_.database.Restore(spec_.name, read, caller, (*stream)->notes()).status());
    ++context_.copies;
    return absl::OkStatus();
  }
  return failure;
}

absl::Status Replica::DropStoredCopy() const {
  const absl::Status status = context_.database.Drop(spec_.name);
  return absl::IsNotFound(status) ? absl::OkStatus() : status;
}

absl::Status Replica::Advance(const std::stop_token& stop) {
  const uint64_t before = applier_->applied().position();
  const absl::StatusOr<std::vector<Record>> records = follower_.Next(applier_->position(), stop);
  std::unique_lock lock(mutex_);
  is_applying_ = true;
  lock.unlock();
  absl::Status status =
      applier_->Apply(records.ok() ? std::span(*records) : std::span<const Record>(),
                      [&](uint64_t position) { return follower_.Fetch(position); });
  status.Update(records.status());

  const uint64_t after = applier_->applied().position();
  lock.lock();
  is_applying_ = false;
  if (after > before) last_progress_ = Clock::now();
  caught_up_ |= status.ok() && after >= follower_.first_end().value_or(UINT64_MAX);
  moved_.notify_all();
  lock.unlock();
  if (!absl::IsOutOfRange(status)) return status;
  spdlog::info("{} must start from a snapshot: {}", description_, std::string(status.message()));
  is_outrun_ = true;
  SetApplier(nullptr);
  return absl::OkStatus();
}

void Replica::SetApplier(std::shared_ptr<Applier> applier) {
  const std::lock_guard lock(mutex_);
  applier_.swap(applier);
  caught_up_ = false;
  moved_.notify_all();
}

pb::ReplicaStatus Replica::status() const {
  pb::ReplicaStatus status;
  status.set_collection(id_.collection);
  status.set_shard(id_.shard);
  status.set_head(follower_.head());
  const std::lock_guard lock(mutex_);
  status.set_problem(problem_);
  status.set_overdue(!problem_.empty() && Clock::now() - problem_began_ > context_.node_timeout);
  if (applier_ == nullptr) return status;
  const pb::Progress applied = applier_->applied();
  status.set_open(true);
  status.set_caught_up(caught_up_);
  status.set_position(applied.position());
  status.set_trimmed_before(applied.trimmed_before());
  status.set_points(applier_->collection()->reader().Count());
  return status;
}

std::optional<uint64_t> Replica::NextTrim() const {
  const std::lock_guard lock(mutex_);
  return applier_ == nullptr ? std::nullopt : applier_->NextTrim();
}

absl::StatusOr<std::shared_ptr<const Applier>> Replica::Reach(uint64_t position,
                                                              Clock::duration limit,
                                                              const Caller& caller) {
  follower_.Expect(position);
  const Clock::time_point start = Clock::now();
  std::unique_lock lock(mutex_);
  while (applier_ != nullptr) {
    if (applier_->applied().position() >= position) return applier_;
    const Clock::time_point now = Clock::now();
    if (!is_applying_ &&
        (!problem_.empty() || now - std::max(start, last_progress_) > kMostStandstill))
      break;
    if (now - start > limit) return absl::DeadlineExceededError("the replica is at work");
    if (moved_.wait_for(lock, 50ms) == std::cv_status::timeout)
      SVGDB_RETURN_IF_ERROR(caller.CheckWaiting());
  }
  const char* cause =
      applier_ == nullptr ? "it is starting" : "it is behind, and gets nothing from NATS";
  return absl::UnavailableError(
      absl::StrCat("the replica on node ", Quote(context_.registry.node_name()),
                   " cannot answer: ", problem_.empty() ? cause : problem_));
}

}  // namespace svgdb::cluster
