#include "server/engine/background_work.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <functional>
#include <utility>
#include <vector>

#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "core/base/status_macros.h"
#include "server/engine/index_upkeep.h"
#include "storage/vector_records.h"

namespace svgdb {
namespace {

constexpr std::chrono::seconds kPeriod(1);
// Less waste than this is not worth a compaction or a flush.
constexpr uint64_t kSlackBytes = uint64_t{4} << 20;

std::jthread RunPeriodically(std::function<void(const std::stop_token&)> task) {
  return std::jthread([task = std::move(task)](const std::stop_token& stop) {
    LowerThreadPriority();
    while (SleepUnlessStopped(kPeriod, stop)) task(stop);
  });
}

// A slight overestimate of what the points and the graph would take on disk without old versions.
uint64_t LiveBytes(const Collection& collection) {
  constexpr uint64_t kKeyBytes = 48;
  constexpr uint64_t kListBytes = 144;
  const Epochs::Guard guard = collection.index().Read();
  const ReadView& view = collection.index().points().view();
  uint64_t bytes = view.count * kKeyBytes + collection.index().points().variable_bytes();
  for (const FieldView& field : view.sources.vectors) {
    const FieldSpec& spec = field.index->spec();
    bytes += StoredVectorBytes(spec, field.index->CountNumbers(field));
    if (spec.id != kDefaultField) bytes += field.count * kKeyBytes;
    if (spec.kind == VectorKind::kDense) bytes += field.count * kListBytes;
  }
  return bytes;
}

uint64_t VersionOf(const Collection& collection) {
  const Epochs::Guard guard = collection.index().Read();
  return collection.index().points().view().version;
}

}  // namespace

BackgroundWork::BackgroundWork(Database& database, Store& store, MemoryBudget* memory)
    : database_(database),
      store_(store),
      memory_(memory),
      graph_thread_(RunPeriodically([this](const std::stop_token& stop) { MaintainGraphs(stop); })),
      postings_thread_(
          RunPeriodically([this](const std::stop_token& stop) { MaintainPostingLists(stop); })),
      space_thread_(
          RunPeriodically([this, last = absl::Status()](const std::stop_token& stop) mutable {
            const absl::Status status = ReclaimSpace();
            if (std::exchange(last, status) == status || status.ok() || stop.stop_requested())
              return;
            spdlog::warn("cannot reclaim disk space yet: {}", status.ToString());
          })),
      receipt_thread_(RunPeriodically([this](const std::stop_token& /*stop*/) {
        if (const absl::Status status = store_.SyncReceipt(); !status.ok())
          spdlog::warn("cannot sync the receipt yet: {}", status.ToString());
      })),
      unload_thread_(RunPeriodically([this](const std::stop_token& /*stop*/) {
        if (database_.cache().UnloadIdle()) MemoryBudget::Trim();
      })) {}

BackgroundWork::~BackgroundWork() {
  graph_thread_.request_stop();
  postings_thread_.request_stop();
  space_thread_.request_stop();
  store_.CancelCompactions();
}

void BackgroundWork::MaintainGraphs(const std::stop_token& stop) {
  database_.cache().ForEachLoaded([&](Collection& collection) {
    absl::StatusOr<bool> more = true;
    while (more.ok() && *more && !stop.stop_requested())
      more = collection.writer().RepairAndSaveIfIdle(kPeriod);
    if (!more.ok()) {
      spdlog::warn("cannot save the graph of \"{}\" yet: {}", collection.spec().name,
                   more.status().ToString());
    }
  });
}

void BackgroundWork::MaintainPostingLists(const std::stop_token& stop) {
  const auto stopped = [&] { return stop.stop_requested(); };
  const auto check_room = [&](size_t bytes) {
    if (memory_ == nullptr) return absl::OkStatus();
    return MemoryBudget::Claim(*memory_, MemoryBudget::Purpose::kTransient).Add(bytes);
  };
  const CallContext context{.cancelled = stopped, .check_room = check_room};
  const bool has_warned = std::exchange(postings_lack_memory_, false);
  database_.cache().ForEachLoaded([&](Collection& collection) {
    if (!collection.CurrentSpec()->HasPostingLists()) return;
    absl::Status status = FillTextFields(collection.writer(), context);
    status.Update(MergeSegments(collection.writer(), kPeriod, context));
    if (!absl::IsResourceExhausted(status)) return;
    postings_lack_memory_ = true;
    if (has_warned) return;
    spdlog::warn("cannot finish the posting lists of \"{}\" yet: {}", collection.spec().name,
                 status.ToString());
  });
}

absl::Status BackgroundWork::ReclaimSpace() {
  database_.cache().ForEachLoaded([](Collection& each) { each.writer().RenewStoredVectors(); });
  SVGDB_RETURN_IF_ERROR(store_.CompactDropped());
  std::map<uint64_t, Seen> seen;
  bool all_quiet = true;
  bool any_settled = false;
  std::vector<uint64_t> wasteful;
  database_.cache().ForEachLoaded([&](const Collection& collection) {
    const uint64_t number = collection.spec().number;
    const auto before = seen_.extract(number);
    Seen& now = seen[number] = {VersionOf(collection)};
    now.settled = !before.empty() && before.mapped().version == now.version;
    all_quiet &= now.settled;
    if (!now.settled || before.mapped().settled) return;
    any_settled = true;
    if (store_.DiskBytes(number) > LiveBytes(collection) / 8 * 9 + kSlackBytes)
      wasteful.push_back(number);
  });
  for (const uint64_t number : wasteful) SVGDB_RETURN_IF_ERROR(store_.Compact(number));
  const bool any_dropped = !std::exchange(seen_, std::move(seen)).empty();
  const bool flush = all_quiet && store_.stats().memtable_bytes > kSlackBytes;
  if (flush) SVGDB_RETURN_IF_ERROR(store_.Flush());
  if (flush || any_settled || any_dropped) MemoryBudget::Trim();
  return absl::OkStatus();
}

}  // namespace svgdb
