#include "server/cluster/replica/replica.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "server/engine/database.h"

namespace svgdb::cluster {
namespace {

constexpr auto kPauseAfterFailure = 200ms;
// A replica that knows of an entry and has not received it after this long is taken to be cut off
// from NATS.
constexpr auto kMaxStandstill = 1s;
// Unavailable errors are reported only after this long, because an election in NATS causes them for
// a shorter time.
constexpr auto kMaxUnreportedOutage = 15s;
// A write waits for a replica on a stalled disk only if no other replica has answered. All the
// disks may just be slow, so the write waits this long before it fails.
constexpr auto kMaxWaitForDisk = 15s;

CollectionSpec LocalSpec(const pb::Collection& collection, uint32_t shard) {
  CollectionSpec spec = SpecOf(collection);
  spec.name = ReplicaName(collection, shard);
  spec.schema = FirstSchemaOf(collection);
  return spec;
}

}  // namespace

Replica::Replica(const ReplicaContext& context, const pb::Catalog& catalog,
                 const pb::Collection& collection, uint32_t shard)
    : context_(context),
      id_{collection.id(), shard},
      spec_(LocalSpec(collection, shard)),
      description_(DescribeShard(collection, shard)),
      shard_(collection.shards(static_cast<int>(shard))),
      follower_(context.jetstream, LogOf(catalog, id_), [this] { Wake(); }) {
  const MutexLock lock(thread_mutex_);
  StartThread();
}

bool Replica::Follows(const pb::Shard& shard) const {
  return shard.log_generation() == shard_.log_generation() && IsSealed(shard) == IsSealed(shard_);
}

void Replica::Stop() {
  MutexLock lock(thread_mutex_);
  resting_since_.reset();
  std::jthread last = std::move(thread_);
  lock.Unlock();
  last = {};
  SetApplier(nullptr);
}

bool Replica::Poll() {
  const MutexLock lock(thread_mutex_);
  if (!resting_since_.has_value() || Clock::now() - *resting_since_ < kLogPollPeriod) return false;
  StartThread();
  return true;
}

void Replica::Wake() {
  const MutexLock lock(thread_mutex_);
  if (resting_since_.has_value()) StartThread();
}

void Replica::StartThread() {
  resting_since_.reset();
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
}

bool Replica::TryToRest() {
  const std::shared_ptr<Applier> current = applier();
  if (!is_log_quiet_ || current == nullptr || !status().caught_up()) return false;
  // News that comes after this test finds the replica resting, and wakes it.
  const MutexLock lock(thread_mutex_);
  if (!thread_.joinable() || follower_.HasNews(current->position())) return false;
  resting_since_ = Clock::now();
  return true;
}

void Replica::Run(const std::stop_token& stop) {
  const BulkWork bulk;
  if (const auto current = applier(); current != nullptr && !follower_.HasNews(current->position()))
    follower_.PollNext();
  Clock::time_point last_success = Clock::now();
  while (!stop.stop_requested()) {
    const absl::Status status = Step(stop);
    has_started_ = true;
    if (status.ok()) last_success = Clock::now();
    const bool is_transient =
        absl::IsUnavailable(status) && Clock::now() - last_success < kMaxUnreportedOutage;
    SetProblem(std::string(is_transient || stop.stop_requested() ? "" : status.message()),
               status.ok());
    if (status.ok() && TryToRest()) return;
    // A failed copy has cost the peer some work, so the pause after one is longer.
    if (!status.ok())
      SleepUnlessStopped(
          applier() == nullptr && !is_transient ? 10 * kPauseAfterFailure : kPauseAfterFailure,
          stop);
  }
}

void Replica::SetProblem(const std::string& problem, bool is_solved) {
  MutexLock lock(mutex_);
  if (problem == problem_) return;
  const bool begins = std::exchange(problem_, problem).empty();
  if (begins) problem_began_ = Clock::now();
  lock.Unlock();
  if (begins) spdlog::warn("{} is held up: {}", description_, problem);
  if (is_solved) spdlog::info("{} goes on", description_);
}

absl::Status Replica::Step(const std::stop_token& stop) {
  if (IsSealed(shard_)) return ReportLastWrite();
  SVGDB_RETURN_IF_ERROR(permanent_failure_);
  return applier() == nullptr ? Open(stop) : Advance(stop);
}

absl::StatusOr<std::unique_ptr<Applier>> Replica::OpenStoredCopy() const {
  absl::StatusOr<LazyPtr> collection = context_.database.FindLazy(spec_.name);
  if (!collection.ok()) return nullptr;
  absl::StatusOr<std::unique_ptr<Applier>> applier =
      Applier::Open(context_.database, *std::move(collection), spec_.schema);
  if (!absl::IsDataLoss(applier.status())) return applier;
  spdlog::warn("{} must start anew: {}", description_, std::string(applier.status().message()));
  return nullptr;
}

absl::Status Replica::ReportLastWrite() {
  if (!status().sealed()) {
    SVGDB_ASSIGN_OR_RETURN(const std::unique_ptr<Applier> stored, OpenStoredCopy());
    const MutexLock lock(mutex_);
    is_sealed_ = true;
    if (stored != nullptr) last_write_ = stored->LastWrite();
  }
  return absl::FailedPreconditionError(shard_.seal());
}

absl::Status Replica::Open(const std::stop_token& stop) {
  const LogName& log = follower_.log();
  const absl::StatusOr<Extent> extent = context_.jetstream.ExtentOf(log);
  SVGDB_RETURN_IF_ERROR(NoteLogFailure(extent.status()));
  if (needed_snapshot_.has_value()) {
    has_started_ = true;
    absl::Status status = CopyFromPeer(stop);
    if (status.ok()) needed_snapshot_.reset();
    SetLogFault(absl::IsUnavailable(status) ? pb::LOG_FAULT_STRANDED : pb::LOG_FAULT_UNSPECIFIED);
    return status;
  }
  SVGDB_ASSIGN_OR_RETURN(std::unique_ptr<Applier> stored, OpenStoredCopy());
  const uint64_t position = stored == nullptr ? 0 : stored->position();
  SVGDB_RETURN_IF_ERROR(
      NoteLogFailure(follower_.CheckReaches(std::max(position, FurthestReported()))));
  if (stored == nullptr) {
    has_started_ = true;
    if (log.generation == 0 && extent->first <= 1) return StartEmpty();
    needed_snapshot_ = NeededSnapshot{};
    return absl::OkStatus();
  }
  if (position + 1 < log.first_position()) {
    if (stored->LastWrite().SerializeAsString() != shard_.resume_after().SerializeAsString()) {
      needed_snapshot_ = NeededSnapshot{position + 1, stored->LastWrite()};
      return absl::OkStatus();
    }
    stored->SkipTo(log.first_position() - 1);
  }
  follower_.Rewind();
  SetApplier(std::move(stored));
  return absl::OkStatus();
}

uint64_t Replica::FurthestReported() const {
  const CatalogPtr view = context_.registry.latest();
  const pb::Shard* shard = FindShard(view->catalog(), id_);
  if (shard == nullptr) return 0;
  const ReplicaReports reports(view->catalog(), context_.registry.heartbeats());
  uint64_t furthest = 0;
  for (const pb::Assignment& assignment : shard->assignments()) {
    const pb::ReplicaStatus* status = reports.Find(id_, assignment);
    if (status != nullptr && status->log_generation() == shard_.log_generation())
      furthest = std::max(furthest, status->position());
  }
  return furthest;
}

absl::Status Replica::NoteLogFailure(const absl::Status& status) {
  if (absl::IsNotFound(status)) {
    SetLogFault(pb::LOG_FAULT_MISSING);
    return absl::NotFoundError("NATS has no stream " + follower_.log().stream());
  }
  if (absl::IsAborted(status)) {
    permanent_failure_ = status;
    SetLogFault(pb::LOG_FAULT_REWOUND);
    SetApplier(nullptr);
  }
  const MutexLock lock(mutex_);
  if (status.ok() && log_fault_ == pb::LOG_FAULT_MISSING) log_fault_ = pb::LOG_FAULT_UNSPECIFIED;
  return status;
}

void Replica::SetLogFault(pb::LogFault fault) {
  const MutexLock lock(mutex_);
  log_fault_ = fault;
}

absl::Status Replica::StartEmpty() const {
  SVGDB_RETURN_IF_ERROR(DropStoredCopy());
  return context_.database.Create(spec_).status();
}

// The stored copy is dropped only after a peer has begun to send its snapshot.
absl::Status Replica::CopyFromPeer(const std::stop_token& stop) {
  const CatalogPtr view = context_.registry.latest();
  const pb::Shard* shard = FindShard(view->catalog(), id_);
  absl::Status failure =
      absl::UnavailableError("it needs a snapshot, and no other node has a replica");
  if (shard == nullptr) return failure;
  const auto& sources = shard->assignments();
  for (int i = 0; i < sources.size(); ++i) {
    const pb::Assignment& source = sources[static_cast<int>(copies_tried_++ % sources.size())];
    if (source.node() == context_.registry.node_name()) continue;
    pb::CopyRequest request;
    *request.mutable_target() =
        TargetOf(view->catalog(), source.node(), id_, needed_snapshot_->position);
    request.set_whole(true);
    const auto stream = context_.peers.Copy(view->catalog(), request, stop);
    if (!stream.ok()) {
      failure =
          absl::UnavailableError(absl::StrCat("it needs a snapshot: ", stream.status().message()));
      continue;
    }
    SVGDB_RETURN_IF_ERROR(CheckHasOwnWrites(**stream, source.node()));
    SetLogFault(pb::LOG_FAULT_UNSPECIFIED);
    spdlog::info("copying {} from node {}", description_, Quote(source.node()));
    SVGDB_RETURN_IF_ERROR(DropStoredCopy());
    const auto stopped = [&] { return stop.stop_requested(); };
    const auto read = [&](std::string& bytes) { return (*stream)->Read(bytes); };
    const auto check_room = [&](size_t bytes) {
      return MemoryBudget::Claim(context_.memory, MemoryBudget::Purpose::kGrowth).Add(bytes);
    };
    const CallContext context{.cancelled = stopped, .check_room = check_room};
    SVGDB_RETURN_IF_ERROR(
        context_.database.Restore(spec_.name, read, context, (*stream)->notes()).status());
    ++context_.copies;
    return absl::OkStatus();
  }
  return failure;
}

// Refuses a snapshot that lacks this replica's last write. That can happen only if NATS lost writes
// while one of the two replicas was down.
absl::Status Replica::CheckHasOwnWrites(const CopyStream& snapshot, const std::string& source) {
  RecentWrites recent_writes;
  SVGDB_RETURN_IF_ERROR(recent_writes.Load(snapshot.notes()));
  if (!recent_writes.Lacks(needed_snapshot_->write)) return absl::OkStatus();
  permanent_failure_ = absl::FailedPreconditionError(absl::StrCat(
      "it has writes that NATS has lost and node ", Quote(source),
      " lacks; export its points as docs/cluster.md describes, and start its node on an empty "
      "directory"));
  return permanent_failure_;
}

absl::Status Replica::DropStoredCopy() const {
  const absl::Status status = context_.database.Drop(spec_.name);
  return absl::IsNotFound(status) ? absl::OkStatus() : status;
}

absl::Status Replica::Advance(const std::stop_token& stop) {
  const std::shared_ptr<Applier> current = applier();
  const uint64_t before = current->applied().position();
  const absl::StatusOr<std::vector<Record>> records = follower_.Next(current->progress(), stop);
  is_log_quiet_ = records.ok() && records->empty();
  MutexLock lock(mutex_);
  is_applying_ = true;
  lock.Unlock();
  absl::Status status =
      current->Apply(records.ok() ? std::span(*records) : std::span<const Record>(),
                     [&](uint64_t position) { return follower_.Fetch(position); });
  status.Update(records.status());

  const uint64_t after = current->applied().position();
  lock.Lock();
  is_applying_ = false;
  if (after > before) last_progress_ = Clock::now();
  caught_up_ |= status.ok() && after >= follower_.first_end().value_or(UINT64_MAX);
  moved_.notify_all();
  lock.Unlock();
  if (status.ok() || absl::IsAborted(status) || absl::IsNotFound(records.status()))
    return NoteLogFailure(status);
  if (!absl::IsOutOfRange(status)) return status;
  spdlog::info("{} must start from a snapshot: {}", description_, std::string(status.message()));
  needed_snapshot_ = NeededSnapshot{current->position() + 1, current->LastWrite()};
  SetApplier(nullptr);
  return absl::OkStatus();
}

std::shared_ptr<Applier> Replica::applier() const {
  const MutexLock lock(mutex_);
  return applier_;
}

void Replica::SetApplier(std::shared_ptr<Applier> applier) {
  const MutexLock lock(mutex_);
  applier_.swap(applier);
  caught_up_ = false;
  moved_.notify_all();
}

pb::ReplicaStatus Replica::status() const {
  pb::ReplicaStatus status;
  status.set_collection(id_.collection);
  status.set_shard(id_.shard);
  status.set_head(follower_.head());
  status.set_log_generation(shard_.log_generation());
  const std::string disk_problem = context_.disk.problem();
  const MutexLock lock(mutex_);
  status.set_problem(disk_problem.empty() ? problem_ : disk_problem);
  status.set_log_fault(log_fault_);
  status.set_sealed(is_sealed_);
  if (last_write_.has_value()) *status.mutable_last_write() = *last_write_;
  status.set_overdue(!problem_.empty() && Clock::now() - problem_began_ > context_.node_timeout);
  if (applier_ == nullptr) return status;
  const pb::Progress applied = applier_->applied();
  status.set_open(true);
  status.set_caught_up(caught_up_);
  status.set_position(applied.position());
  status.set_trimmed_before(applied.trimmed_before());
  status.set_points(context_.database.cache().CountPoints(*applier_->collection()));
  if (status.problem().empty())
    status.set_problem(std::string(applier_->collection()->damage().message()));
  return status;
}

bool Replica::may_be_writing() const {
  const MutexLock lock(mutex_);
  return is_applying_ || applier_ == nullptr;
}

std::optional<uint64_t> Replica::NextTrim() const {
  const MutexLock lock(mutex_);
  return applier_ == nullptr ? std::nullopt : applier_->NextTrim();
}

absl::Status Replica::CheckDisk() const {
  const std::string problem = context_.disk.problem();
  if (problem.empty()) return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat(
      "the replica on node ", Quote(context_.registry.node_name()), " cannot answer: ", problem));
}

absl::StatusOr<std::shared_ptr<const Applier>> Replica::WaitForPosition(
    uint64_t position, Clock::duration limit, const CallContext& context) {
  follower_.Expect(position);
  const Clock::time_point start = Clock::now();
  MutexLock lock(mutex_);
  while (applier_ != nullptr) {
    if (applier_->applied().position() >= position) return applier_;
    if (limit == Clock::duration::max() || context_.disk.silence() > kMaxWaitForDisk)
      SVGDB_RETURN_IF_ERROR(CheckDisk());
    const Clock::time_point now = Clock::now();
    if (!is_applying_ &&
        (!problem_.empty() || now - std::max(start, last_progress_) > kMaxStandstill))
      break;
    if (now - start > limit) return absl::DeadlineExceededError("the replica is at work");
    if (moved_.wait_for(lock, 50ms) == std::cv_status::timeout)
      SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  }
  const char* cause =
      applier_ == nullptr ? "it is starting" : "it is behind, and gets nothing from NATS";
  return absl::UnavailableError(
      absl::StrCat("the replica on node ", Quote(context_.registry.node_name()),
                   " cannot answer: ", problem_.empty() ? cause : problem_));
}

}  // namespace svgdb::cluster
