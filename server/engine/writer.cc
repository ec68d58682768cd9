#include "server/engine/writer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// A group stops growing here, so that a small write never waits for many large ones.
constexpr size_t kGroupPoints = 1024;
// Pages are saved when this many points, and one in kSaveFraction, have changed. That
// bounds what a start after a crash has to link again.
constexpr size_t kSaveChanges = 8192;
constexpr size_t kSaveFraction = 16;
constexpr size_t kPagesPerWrite = 1024;
// A sweep reads every list, so a quiet collection waits for one node in this many.
constexpr uint64_t kIdleSweepTrigger = 1000;

bool IsUpsert(const Mutation& mutation) { return std::holds_alternative<UpsertPoints>(mutation); }

}  // namespace

absl::Status Writer::Load(ThreadPool& pool, const std::stop_token& stop, bool& pages_damaged) {
  const std::scoped_lock lock(log_mutex_, apply_mutex_);
  const absl::Status pages =
      store_.ReadPages(spec_.number, [&](uint32_t page, std::string_view bytes) {
        if (!index_.mutable_graph().LoadPage(page, bytes)) pages_damaged = true;
      });
  if (!pages.ok()) pages_damaged = true;

  std::atomic<bool> any_payload = false;
  SVGDB_RETURN_IF_ERROR(store_.ReadPoints(
      spec_, pool, [&](PointId id, std::span<const float> vector, std::string payload) {
        if (stop.stop_requested()) return absl::CancelledError("stopped while loading");
        if (!payload.empty()) any_payload = true;
        index_.LoadPoint(std::move(id), vector, std::move(payload));
        return absl::OkStatus();
      }));
  has_stored_payloads_ = any_payload;
  index_.FinishLoad(VectorsNow());
  unsaved_changes_ = 1;  // Loading may have mended or linked something.
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> Writer::Write(Mutation mutation) {
  SVGDB_RETURN_IF_ERROR(Validate(mutation, spec_));
  Request request{std::move(mutation)};
  std::unique_lock lock(queue_mutex_);
  queue_.push_back(&request);
  request.wake.wait(lock, [&] {
    return request.done || (!request.taken && !has_leader_ && queue_.front() == &request);
  });
  if (request.done) return std::move(request.result);

  has_leader_ = true;
  const std::vector<Request*> group = TakeGroup();
  lock.unlock();
  Commit(group, [&] {
    const std::lock_guard queue_lock(queue_mutex_);
    has_leader_ = false;
    if (!queue_.empty()) queue_.front()->wake.notify_one();
  });
  lock.lock();
  for (Request* member : group) {
    member->done = true;
    member->wake.notify_one();
  }
  return std::move(request.result);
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
    const auto* upsert = std::get_if<UpsertPoints>(&next->mutation);
    points += upsert != nullptr ? upsert->points.size() : 1;
    if (!group.empty() && (points > kGroupPoints || UsesFilter(next->mutation))) break;
    next->taken = true;
    group.push_back(next);
    queue_.pop_front();
  }
  return group;
}

void Writer::Commit(std::span<Request* const> group, absl::FunctionRef<void()> logged) noexcept {
  std::unique_lock log_lock(log_mutex_);
  std::unique_lock apply_lock(apply_mutex_, std::defer_lock);
  if (!std::ranges::all_of(group, IsUpsert, &Request::mutation)) apply_lock.lock();

  ChangeBuilder builder(index_.points());
  for (Request* request : group) request->result = builder.Add(std::move(request->mutation));
  Change change = std::move(builder).Finish();
  const absl::Status status = Log(change);
  std::shared_ptr<const StoredVectors> stored = VectorsNow();
  if (!apply_lock.owns_lock()) apply_lock.lock();
  log_lock.unlock();
  logged();

  if (!status.ok()) {
    for (Request* request : group) {
      if (request->result.ok()) request->result = status;
    }
    return;
  }
  if (change.size() == 0) return;
  unsaved_changes_ += change.size();
  index_.Apply(std::move(change), std::move(stored));
  if (unsaved_changes_ >=
      std::max(kSaveChanges, index_.points().snapshot().count / kSaveFraction)) {
    // The write is safe whatever happens to the pages; Tidy() retries and reports.
    SavePagesLocked().IgnoreError();
  }
  last_write_ = std::chrono::steady_clock::now();
}

std::shared_ptr<const StoredVectors> Writer::VectorsNow() const {
  return spec_.vectors_on_disk ? store_.VectorsNow(spec_.number) : nullptr;
}

void Writer::RenewStoredVectors() {
  if (!spec_.vectors_on_disk) return;
  const std::unique_lock log_lock(log_mutex_, std::try_to_lock);
  const std::unique_lock apply_lock(apply_mutex_, std::try_to_lock);
  if (log_lock.owns_lock() && apply_lock.owns_lock() && !dropped_) index_.Apply({}, VectorsNow());
}

absl::Status Writer::Log(Change& change) {
  if (dropped_) {
    return absl::NotFoundError(absl::StrFormat("collection \"%s\" was dropped", spec_.name));
  }
  if (change.size() == 0) return absl::OkStatus();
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
  return store_.Write(spec_.number, change);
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
