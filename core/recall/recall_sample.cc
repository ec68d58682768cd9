#include "core/recall/recall_sample.h"

#include <algorithm>
#include <numeric>

namespace svgdb {
namespace {

constexpr size_t kMinRows = 100;
// The rows that are compared with all before them, and kept if they differ.
constexpr size_t kNewestRows = 128;
constexpr size_t kReportedRows = 256;
constexpr size_t kMinReportedRows = 32;
// With this share of the nodes changed, a measurement is made again.
constexpr double kRenewal = 0.1;

}  // namespace

DataAge DataAge::Of(const PointIndex& index) {
  const Graph& graph = index.graph().graph();
  const auto nodes = static_cast<int64_t>(graph.live_nodes);
  // Linking a node adds 2 - 1, and deleting one adds 1.
  return {nodes, 2 * static_cast<int64_t>(graph.linked_nodes) - nodes};
}

std::optional<RecallSample::Task> RecallSample::NextTask(
    std::span<const std::shared_ptr<const QueryLog::Entry>> log, const DataAge& now,
    std::mt19937& random) {
  const auto has_expired = [&](const Row& row) { return now.ChangeSince(row.age) > kExpiry; };
  const auto is_fresh = [&](const Row& row) { return now.ChangeSince(row.age) <= kRenewal; };
  std::erase_if(stored_, has_expired);
  if (std::erase_if(queries_, has_expired) > 0) outdated_serial_ = 0;

  if (log.size() < kMinRows) {
    if (stored_.size() == kSize && is_fresh(stored_.front())) return std::nullopt;
    return Task{nullptr, /*is_urgent=*/true};
  }
  // The log's serials are consecutive.
  std::vector<bool> settled(log.size());
  size_t fresh = 0;
  for (const Row& row : queries_) {
    if (!is_fresh(row)) continue;
    ++fresh;
    if (row.serial >= log.front()->serial) settled[row.serial - log.front()->serial] = true;
  }
  // A sample is filled at random, as a batch may be sorted by topic. It is kept up from the newest.
  const bool is_urgent = fresh < kSize;
  std::vector<size_t> open;
  for (size_t i = 0; i < log.size(); ++i) {
    if (!settled[i] && log[i]->serial > outdated_serial_) open.push_back(i);
  }
  if (open.empty()) return std::nullopt;
  return Task{log[is_urgent ? open[random() % open.size()] : open.back()], is_urgent};
}

void RecallSample::Add(const Task& task, RecallLadder ladder, const DataAge& now, double target) {
  latest_recalls_.push_back(ladder.recall_as_asked());
  if (latest_recalls_.size() > kReportedRows) latest_recalls_.pop_front();

  const uint64_t serial = task.query != nullptr ? task.query->serial : 0;
  Rows& rows = serial != 0 ? queries_ : stored_;
  if (serial != 0) std::erase_if(rows, [&](const Row& row) { return row.serial == serial; });
  rows.push_back({serial, now, std::move(ladder)});
  if (rows.size() > kSize) rows.pop_front();
  if (queries_.size() >= kMinRows) stored_.clear();
  if (serial != 0 && queries_.size() >= 2 * kNewestRows) ForgetQueriesThatDiffer(target);
}

void RecallSample::ForgetQueriesThatDiffer(double target) {
  const size_t older = queries_.size() - kNewestRows;
  if (!TableOf(queries_, 0, older).DiffersFrom(TableOf(queries_, older, queries_.size()), target))
    return;
  for (size_t i = 0; i < older; ++i) {
    outdated_serial_ = std::max(outdated_serial_, queries_.front().serial);
    queries_.pop_front();
  }
}

RecallTable RecallSample::TableOf(const Rows& rows, size_t first, size_t end) const {
  std::vector<const RecallLadder*> ladders;
  for (size_t i = first; i < end; ++i) ladders.push_back(&rows[i].ladder);
  return {k_, ladders};
}

std::shared_ptr<const Calibration> RecallSample::Calibrate() const {
  const bool from_queries = queries_.size() >= kMinRows;
  const Rows& rows = from_queries ? queries_ : stored_;
  if (rows.size() < kMinRows) return nullptr;
  DataAge sum;
  for (const Row& row : rows) sum = {sum.nodes + row.age.nodes, sum.changes + row.age.changes};
  const DataAge mean = {sum.nodes / std::ssize(rows), sum.changes / std::ssize(rows)};
  return std::make_shared<Calibration>(
      Calibration{TableOf(rows, 0, rows.size()), from_queries, mean});
}

std::optional<double> RecallSample::MeasuredRecall() const {
  if (latest_recalls_.size() < kMinReportedRows) return std::nullopt;
  return std::reduce(latest_recalls_.begin(), latest_recalls_.end(), 0.0) / latest_recalls_.size();
}

}  // namespace svgdb
