#include "server/engine/writer.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"

namespace svgdb {
namespace {

// Pages are saved once at least this many points, and at least one in kSaveFraction, have changed.
// That bounds how many nodes a start after a crash has to link again.
constexpr size_t kSaveChanges = 8192;
constexpr size_t kSaveFraction = 16;
constexpr size_t kPagesPerWrite = 1024;
// A consolidation reads every list, so an idle collection starts one only when one node in this
// many is deleted.
constexpr uint64_t kIdleConsolidationTrigger = 1000;

// A load checks for cancellation and for free memory each time that it may have taken this much
// more.
constexpr size_t kLoadStepBytes = 4 << 20;
constexpr size_t kMaxIndexBytesPerByte = 32;

bool IsPlainUpsert(const Mutation& mutation) {
  return std::holds_alternative<UpsertPoints>(mutation) && !UsesFilter(mutation);
}

void MarkAllPagesChanged(PointIndex& index) {
  for (const auto& field : index.dense_fields()) field->mutable_graph().MarkAllPagesChanged();
}

// Provides a CallContext that grants claims of memory up to a fixed total.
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
  const MutexLock log_lock(log_mutex_);
  const MutexLock apply_lock(apply_mutex_);
  for (const auto& field : index_.dense_fields()) {
    const auto load_page = [&](uint32_t page, std::string_view bytes) {
      if (!field->mutable_graph().LoadPage(page, bytes)) pages_damaged = true;
      return absl::OkStatus();
    };
    if (!store_.ImageOf(spec_.number)->ReadPages(field->id(), load_page).ok()) pages_damaged = true;
  }

  std::atomic<bool> any_payload = false;
  std::atomic<uint64_t> loaded_bytes = 0;
  const auto load = [&](PointWrite& point) {
    size_t bytes = kMaxIndexBytesPerByte * point.payload->size() + 400;
    for (const FieldValue& vector : point.vectors) bytes += 2 * vector.value->bytes();
    if (loaded_bytes.fetch_add(bytes) % kLoadStepBytes + bytes >= kLoadStepBytes) {
      SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
      SVGDB_RETURN_IF_ERROR(context.check_room(kLoadStepBytes + bytes));
    }
    if (!point.payload->empty()) any_payload = true;
    index_.LoadPoint(std::move(point.id), point.vectors, *std::move(point.payload));
    return absl::OkStatus();
  };
  SVGDB_RETURN_IF_ERROR(store_.ReadPoints(spec_, pool, load));
  SVGDB_RETURN_IF_ERROR(
      store_.ImageOf(spec_.number)->ReadNotes([](uint32_t /*number*/, std::string_view /*bytes*/) {
        return absl::OkStatus();
      }));
  has_stored_payloads_ = any_payload;
  index_.FinishLoad(VectorsNow(), context.cancelled);
  unsaved_changes_ = 1;  // Loading may have changed the graph.
  return context.CheckWaiting();
}

absl::StatusOr<uint64_t> Writer::Write(Mutation mutation, const CallContext& context) {
  Request request{std::move(mutation), context};
  MutexLock lock(queue_mutex_);
  queue_.push_back(&request);
  while (!request.done && (request.taken || has_leader_ || queue_.front() != &request))
    request.wake.wait(lock);
  if (request.done) return std::move(request.result);

  has_leader_ = true;
  const std::vector<Request*> group = TakeGroup();
  lock.Unlock();
  const auto no_notes = [] { return std::vector<Note>(); };
  const absl::Status status = Commit(group, no_notes, [&] {
    const MutexLock queue_lock(queue_mutex_);
    has_leader_ = false;
    if (!queue_.empty()) queue_.front()->wake.notify_one();
  });
  lock.Lock();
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
  const MutexLock lock(queue_mutex_);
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

Writer::LoggedChange Writer::ResolveAndLog(std::span<Request* const> group,
                                           absl::FunctionRef<std::vector<Note>()> notes) {
  ChangeBuilder builder(index_.points());
  for (Request* request : group)
    request->result = builder.Add(std::move(request->mutation), request->context);
  LoggedChange logged{.change = std::move(builder).Finish()};
  // A write that was overtaken by the drop of a field counts as having come before it.
  for (PointWrite& write : logged.change.writes) {
    const auto dropped = std::ranges::remove_if(
        write.vectors, [&](const FieldValue& each) { return schema_.Find(each.field) == nullptr; });
    write.vectors.erase(dropped.begin(), dropped.end());
  }
  logged.sums = std::make_shared<const ChangeSums>(logged.change, index_, unapplied_.lock());
  logged.status = Log(logged.change, notes(), logged.sums->difference());
  if (logged.status.ok()) unapplied_ = logged.sums;
  logged.stored = VectorsNow();
  return logged;
}

absl::Status Writer::Commit(std::span<Request* const> group,
                            absl::FunctionRef<std::vector<Note>()> notes,
                            absl::FunctionRef<void()> on_logged) noexcept {
  MutexLock log_lock(log_mutex_);
  LoggedChange logged;
  // Plain upserts do not read the index, so they are logged while the previous change is still
  // being applied. Other mutations must wait for that change.
  if (std::ranges::all_of(group, IsPlainUpsert, &Request::mutation)) {
    logged = ResolveAndLog(group, notes);
    apply_mutex_.Lock();
  } else {
    apply_mutex_.Lock();
    logged = ResolveAndLog(group, notes);
  }
  const MutexLock apply_lock(apply_mutex_, std::adopt_lock);
  log_lock.Unlock();
  on_logged();

  if (!logged.status.ok() || logged.change.size() == 0) return logged.status;
  unsaved_changes_ += logged.change.size();
  index_.Apply(std::move(logged.change), std::move(logged.stored));
  if (unsaved_changes_ >= std::max(kSaveChanges, index_.points().view().count / kSaveFraction)) {
    // The write is safe whatever happens to the pages. RepairAndSaveIfIdle() retries a failed save,
    // and reports it.
    SavePagesLocked().IgnoreError();
  }
  last_write_ = std::chrono::steady_clock::now();
  return absl::OkStatus();
}

std::shared_ptr<const StoredVectors> Writer::VectorsNow() const {
  return schema_.HasVectorsOnDisk() ? store_.ImageOf(spec_.number) : nullptr;
}

void Writer::RenewStoredVectors() {
  if (!log_mutex_.TryLock()) return;
  const MutexLock log_lock(log_mutex_, std::adopt_lock);
  if (!schema_.HasVectorsOnDisk() || !apply_mutex_.TryLock()) return;
  const MutexLock apply_lock(apply_mutex_, std::adopt_lock);
  if (!dropped_) index_.Apply({}, VectorsNow());
}

absl::Status Writer::SaveSettings(const CollectionSpec& spec) {
  const MutexLock log_lock(log_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  return store_.SaveCollection(spec);
}

absl::Status Writer::ChangeSchema(const CollectionSpec& spec,
                                  absl::FunctionRef<void()> on_changed) {
  const MutexLock log_lock(log_mutex_);
  const MutexLock apply_lock(apply_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  std::vector<FieldId> dropped;
  PointSums difference;
  for (const FieldSpec& field : schema_.fields) {
    if (spec.schema.Find(field.id) != nullptr) continue;
    dropped.push_back(field.id);
    if (field.id == kDefaultField) difference = SumsOfDroppingDefaultField(index_);
  }
  SVGDB_RETURN_IF_ERROR(store_.SaveSchema(spec, dropped, difference));
  schema_ = spec.schema;
  unapplied_.reset();
  index_.SetSchema(schema_, VectorsNow());
  on_changed();
  return absl::OkStatus();
}

absl::StatusOr<Writer::Checkpoint> Writer::TakeCheckpoint() {
  const MutexLock log_lock(log_mutex_);
  const MutexLock apply_lock(apply_mutex_);
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  // A full disk must not stop a backup, and stale pages only make a restore slower.
  SavePagesLocked().IgnoreError();
  const ReadView& view = index_.points().view();
  const auto is_partial = [&](const FieldView& field) { return field.count < view.count; };
  Checkpoint checkpoint{.spec = spec_,
                        .points = view.count,
                        .lacks_vectors = std::ranges::any_of(view.sources.vectors, is_partial),
                        .slots = {},
                        .image = store_.ImageOf(spec_.number)};
  checkpoint.spec.schema = schema_;
  for (const auto& field : index_.dense_fields())
    checkpoint.slots[field->id()] = field->graph().stats().slots;
  return checkpoint;
}

absl::Status Writer::CheckNotDropped() const {
  if (!dropped_) return absl::OkStatus();
  return absl::NotFoundError(absl::StrFormat("collection \"%s\" was dropped", spec_.name));
}

absl::Status Writer::Log(Change& change, std::span<const Note> notes, const PointSums& difference) {
  SVGDB_RETURN_IF_ERROR(CheckNotDropped());
  if (change.size() == 0 && notes.empty()) return absl::OkStatus();
  for (const auto& field : index_.dense_fields()) {
    // Half the slots are held back for the change being applied and for deleted nodes.
    if (field->graph().stats().live_nodes + change.writes.size() > kMaxNodes / 2) {
      return absl::ResourceExhaustedError(absl::StrFormat(
          "collection \"%s\" is full: it can hold %d distinct vectors", spec_.name, kMaxNodes / 2));
    }
  }
  // Storing an empty payload writes a RocksDB tombstone, which a collection that has never had a
  // payload does not need.
  has_stored_payloads_ |= std::ranges::any_of(change.writes, [](const PointWrite& write) {
    return write.payload.has_value() && !write.payload->empty();
  });
  if (!has_stored_payloads_) {
    for (PointWrite& write : change.writes) write.payload.reset();
  }
  return store_.Write(spec_.number, schema_, change, notes, difference);
}

absl::StatusOr<bool> Writer::RepairAndSaveIfIdle(std::chrono::steady_clock::duration idle) {
  if (!apply_mutex_.TryLock()) return false;
  const MutexLock lock(apply_mutex_, std::adopt_lock);
  if (dropped_ || std::chrono::steady_clock::now() - last_write_ < idle) return false;
  bool repair = false;
  for (const auto& field : index_.dense_fields()) {
    const GraphStats stats = field->graph().stats();
    repair |= stats.deleted_nodes * kIdleConsolidationTrigger > stats.live_nodes;
  }
  if (repair) ++unsaved_changes_;
  if (index_.RepairAndReclaim(repair)) return true;
  if (unsaved_changes_ > 0) SVGDB_RETURN_IF_ERROR(SavePagesLocked());
  return false;
}

bool Writer::RecodeStep() {
  const MutexLock lock(apply_mutex_);
  return !dropped_ && index_.RecodeStep();
}

void Writer::TakeTurn(absl::FunctionRef<void()> work) {
  // A write holds the first mutex while it waits for the second, so repeated calls cannot starve
  // it.
  MutexLock log_lock(log_mutex_);
  const MutexLock apply_lock(apply_mutex_);
  log_lock.Unlock();
  if (!dropped_) work();
}

bool Writer::EditTextFields(absl::FunctionRef<bool(TextFields&)> edit) {
  bool is_edited = false;
  TakeTurn([&] { is_edited = index_.EditTextFields(edit); });
  return is_edited;
}

std::optional<SegmentMerge> Writer::StartMerge(std::chrono::steady_clock::duration idle) {
  std::optional<SegmentMerge> merge;
  TakeTurn([&] {
    apply_mutex_.AssumeHeld();
    merge = index_.StartMerge(std::chrono::steady_clock::now() - last_write_ >= idle);
  });
  return merge;
}

void Writer::FinishMerge(const SegmentMerge& merge) {
  TakeTurn([&] { index_.FinishMerge(merge); });
}

void Writer::ImproveGraph(FieldId field, std::chrono::steady_clock::duration idle,
                          absl::FunctionRef<void(GraphIndex&, bool)> work) {
  // A write holds the first mutex while it waits for the second.
  if (!log_mutex_.TryLock()) return;
  log_mutex_.Unlock();
  if (!apply_mutex_.TryLock()) return;
  const MutexLock lock(apply_mutex_, std::adopt_lock);
  if (!dropped_ && index_.FindDense(field) != nullptr)
    work(index_.mutable_graph(field), std::chrono::steady_clock::now() - last_write_ >= idle);
}

absl::Status Writer::SavePages(bool all) {
  const MutexLock lock(apply_mutex_);
  if (dropped_) return absl::OkStatus();
  if (all) MarkAllPagesChanged(index_);
  return SavePagesLocked();
}

absl::Status Writer::SavePagesLocked() {
  absl::Status status;
  std::vector<Page> pages;
  const auto write = [&] {
    if (status.ok() && !pages.empty()) status = store_.WritePages(spec_.number, pages);
    pages.clear();
  };
  for (const auto& field : index_.dense_fields()) {
    field->mutable_graph().SaveChangedPages([&](uint32_t page, std::string bytes) {
      pages.push_back({page, std::move(bytes), field->id()});
      if (pages.size() == kPagesPerWrite) write();
    });
  }
  write();
  if (!status.ok()) MarkAllPagesChanged(index_);
  unsaved_changes_ = status.ok() ? 0 : 1;
  return status;
}

absl::Status Writer::Drop(absl::FunctionRef<absl::Status()> drop) {
  const MutexLock log_lock(log_mutex_);
  const MutexLock apply_lock(apply_mutex_);
  SVGDB_RETURN_IF_ERROR(drop());
  dropped_ = true;
  return absl::OkStatus();
}

}  // namespace svgdb
