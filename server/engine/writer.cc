#include "server/engine/writer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// Pages are saved when this many points, and one in kSaveFraction, have changed. That
// bounds what a start after a crash has to link again.
constexpr size_t kSaveChanges = 8192;
constexpr size_t kSaveFraction = 16;
constexpr size_t kPagesPerWrite = 1024;
// A sweep reads every list, so a quiet collection waits for one node in this many.
constexpr uint64_t kIdleSweepTrigger = 1000;

// A load asks whether to go on each time that it may have taken this much more memory.
constexpr size_t kLoadStepBytes = 4 << 20;
constexpr size_t kMaxIndexBytesPerByte = 32;

bool IsUpsert(const Mutation& mutation) { return std::holds_alternative<UpsertPoints>(mutation); }

// A caller that grants claims up to a fixed sum.
class Allowance {
 public:
  explicit Allowance(uint64_t bytes) : bytes_(bytes) {}
  Allowance(const Allowance&) = delete;
  Allowance& operator=(const Allowance&) = delete;

  const CallContext& context() const { return context_; }

  absl::Status operator()(size_t bytes) const {
    claimed_ += bytes;
    if (claimed_ <= bytes_) return absl::OkStatus();
    return absl::ResourceExhaustedError(absl::StrFormat(
        "a replica is short of memory: it has %d MiB for this write; select fewer points at a time",
        bytes_ >> 20));
  }

 private:
  uint64_t bytes_;
  mutable uint64_t claimed_ = 0;
  CallContext context_{.claim = *this};
};

}  // namespace

absl::Status Writer::Load(ThreadPool& pool, const CallContext& context, bool& pages_damaged) {
  const std::scoped_lock lock(log_mutex_, apply_mutex_);
  const absl::Status pages =
      store_.ImageOf(spec_.number)->ReadPages([&](uint32_t page, std::string_view bytes) {
        if (!index_.mutable_graph().LoadPage(page, bytes)) pages_damaged = true;
        return absl::OkStatus();
      });
  if (!pages.ok()) pages_damaged = true;

  std::atomic<bool> any_payload = false;
  std::atomic<uint64_t> loaded_bytes = 0;
  const auto load = [&](PointId id, std::span<const float> vector, std::string payload) {
    const size_t bytes = 2 * vector.size_bytes() + kMaxIndexBytesPerByte * payload.size() + 400;
    if (loaded_bytes.fetch_add(bytes) % kLoadStepBytes + bytes >= kLoadStepBytes) {
      SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
      SVGDB_RETURN_IF_ERROR(context.check_room(kLoadStepBytes + bytes));
    }
    if (!payload.empty()) any_payload = true;
    index_.LoadPoint(std::move(id), vector, std::move(payload));
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(store_.ReadPoints(spec_, pool, load));
  SVGDB_RETURN_IF_ERROR(
      store_.ImageOf(spec_.number)->ReadNotes([](uint32_t /*number*/, std::string_view /*bytes*/) {
        return absl::OkStatus();
      }));
  has_stored_payloads_ = any_payload;
  index_.FinishLoad(VectorsNow(), context.cancelled);
  unsaved_changes_ = 1;  // Loading may have mended or linked something.
  return context.CheckWaiting();
}

absl::StatusOr<uint64_t> Writer::Write(Mutation mutation, const CallContext& context) {
  Request request{std::move(mutation), context};
  std::unique_lock lock(queue_mutex_);
  queue_.push_back(&request);
  request.wake.wait(lock, [&] {
    return request.done || (!request.taken && !has_leader_ && queue_.front() == &request);
  });
  if (request.done) return std::move(request.result);

  has_leader_ = true;
  const std::vector<Request*> group = TakeGroup();
  lock.unlock();
  const auto no_notes = [] { return std::vector<Note>(); };
  const absl::Status status = Commit(group, no_notes, [&] {
    const std::lock_guard queue_lock(queue_mutex_);
    has_leader_ = false;
    if (!queue_.empty()) queue_.front()->wake.notify_one();
  });
  lock.lock();
  for (Request* member : group) {
    if (member->result.ok() && !status.ok()) member->result = status;
    member->done = true;
    member->wake.notify_one();
  }
  return std::move(request.result);
}

absl::Status Writer::Replay(std::vector<Logged> mutations, Describe describe) {
  std::deque<Allowance> allowances;
  std::deque<Request> requests;
  std::vector<Request*> group;
  group.reserve(mutations.size());
  for (Logged& logged : mutations) {
    const CallContext& context = allowances.emplace_back(logged.room_bytes).context();
    group.push_back(&requests.emplace_back(std::move(logged.mutation), context));
  }
  const auto notes = [&] {
    std::vector<absl::StatusOr<uint64_t>> results;
    results.reserve(group.size());
    for (const Request* request : group) results.push_back(request->result);
    return describe(results);
  };
  return Commit(group, notes, [] {});
}

size_t Writer::queued() const {
  const std::lock_guard lock(queue_mutex_);
  return queue_.size();
}

std::vector<Writer::Request*> Writer::TakeGroup() {
  std::vector<Request*> group;
  size_t points = 0;
  while (!queue_.empty()) {
    Request* next = queue_.front();
    points += WeightOf(next->mutation);
    if (!group.empty() && (points > kGroupPoints || UsesFilter(next->mutation))) break;
    next->taken = true;
    group.push_back(next);
    queue_.pop_front();
  }
  return group;
}

absl::Status Writer::Commit(std::span<Request* const> group,
                            absl::FunctionRef<std::vector<Note>()> notes,
                            absl::FunctionRef<void()> logged) noexcept {
  std::unique_lock log_lock(log_mutex_);
  std::unique_lock apply_lock(apply_mutex_, std::defer_lock);
  if (!std::ranges::all_of(group, IsUpsert, &Request::mutation)) apply_lock.lock();

  ChangeBuilder builder(index_.points());
  for (Request* request : group)
    request->result = builder.Add(std::move(request->mutation), request->context);
  Change change = std::move(builder).Finish();
  const auto sums = std::make_shared<const ChangeSums>(change, index_, unapplied_.lock());
  absl::Status status = Log(change, notes(), sums->difference());
  if (status.ok()) unapplied_ = sums;
  std::shared_ptr<const StoredVectors> stored = VectorsNow();
  if (!apply_lock.owns_lock()) apply_lock.lock();
  log_lock.unlock();
  logged();

  if (!status.ok() || change.size() == 0) return status;
  unsaved_changes_ += change.size();
  index_.Apply(std::move(change), std::move(stored));
  if (unsaved_changes_ >= std::max(kSaveChanges, index_.points().view().count / kSaveFraction)) {
    // The write is safe whatever happens to the pages; Tidy() retries and reports.
    SavePagesLocked().IgnoreError();
  }
  last_write_ = std::chrono::steady_clock::now();
  return status;
}

std::shared_ptr<const StoredVectors> Writer::VectorsNow() const {
  return spec_.vectors_on_disk ? store_.ImageOf(spec_.number) : nullptr;
}

void Writer::RenewStoredVectors() {
  if (!spec_.vectors_on_disk) return;
  const std::unique_lock log_lock(log_mutex_, std::try_to_lock);
  const std::unique_lock apply_lock(apply_mutex_, std::try_to_lock);
  if (log_lock.owns_lock() && apply_lock.owns_lock() && !dropped_) index_.Apply({}, VectorsNow());
}

absl::StatusOr<Writer::Frozen> Writer::Freeze() {
  const std::lock_guard log_lock(log_mutex_);
  const std::lock_guard apply_lock(apply_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  // A full disk must not stop a backup, and stale pages only make a restore slower.
  SavePagesLocked().IgnoreError();
  return Frozen{spec_, index_.points().view().count, index_.graph().stats().slots,
                store_.ImageOf(spec_.number)};
}

absl::Status Writer::CheckNotDropped() const {
  if (!dropped_) return absl::OkStatus();
  return absl::NotFoundError(absl::StrFormat("collection \"%s\" was dropped", spec_.name));
}

absl::Status Writer::Log(Change& change, std::span<const Note> notes, const PointSums& difference) {
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  if (change.size() == 0 && notes.empty()) return absl::OkStatus();
  // Half the slots are held back for the change being applied and for deleted nodes.
  if (index_.graph().stats().live_nodes + change.writes.size() > kMaxNodes / 2) {
    return absl::ResourceExhaustedError(absl::StrFormat(
        "collection \"%s\" is full: it can hold %d distinct vectors", spec_.name, kMaxNodes / 2));
  }
  // A collection that never had a payload is spared a tombstone for each point.
  has_stored_payloads_ |= std::ranges::any_of(
      change.writes, [](const PointWrite& write) { return !write.payload->empty(); });
  if (!has_stored_payloads_) {
    for (PointWrite& write : change.writes) write.payload.reset();
  }
  return store_.Write(spec_.number, change, spec_.packed(), notes, difference);
}

absl::StatusOr<bool> Writer::Tidy(std::chrono::steady_clock::duration quiet) {
  const std::unique_lock lock(apply_mutex_, std::try_to_lock);
  if (!lock.owns_lock() || dropped_ || std::chrono::steady_clock::now() - last_write_ < quiet) {
    return false;
  }
  const GraphStats stats = index_.graph().stats();
  const bool repair = stats.deleted_nodes * kIdleSweepTrigger > stats.live_nodes;
  if (repair) ++unsaved_changes_;
  if (index_.Tidy(repair)) return true;
  if (unsaved_changes_ > 0) SVGDB_RETURN_IF_ERROR(SavePagesLocked());
  return false;
}

absl::Status Writer::SavePages(bool all) {
  const std::lock_guard lock(apply_mutex_);
  if (dropped_) return absl::OkStatus();
  if (all) index_.mutable_graph().MarkAllPagesChanged();
  return SavePagesLocked();
}

absl::Status Writer::SavePagesLocked() {
  absl::Status status;
  std::vector<Page> pages;
  const auto write = [&] {
    if (status.ok() && !pages.empty()) status = store_.WritePages(spec_.number, pages);
    pages.clear();
  };
  index_.mutable_graph().SaveChangedPages([&](uint32_t page, std::string bytes) {
    pages.push_back({page, std::move(bytes)});
    if (pages.size() == kPagesPerWrite) write();
  });
  write();
  if (!status.ok()) index_.mutable_graph().MarkAllPagesChanged();
  unsaved_changes_ = status.ok() ? 0 : 1;
  return status;
}

absl::Status Writer::Drop(absl::FunctionRef<absl::Status()> drop) {
  const std::lock_guard log_lock(log_mutex_);
  const std::lock_guard apply_lock(apply_mutex_);
  SVGDB_RETURN_IF_ERROR(drop());
  dropped_ = true;
  return absl::OkStatus();
}

}  // namespace svgdb
