#include "core/recall/recall_sample.h"

#include <algorithm>
#include <numeric>

namespace svgdb {
namespace {

constexpr size_t kMinRows = 100;
// This many of the newest rows are compared with all earlier ones. If they differ, the earlier rows
// are dropped.
constexpr size_t kNewestRows = 128;
constexpr size_t kReportedRows = 256;
constexpr size_t kMinReportedRows = 32;
// A measurement is repeated once this share of the nodes has changed.
constexpr double kRenewal = 0.1;

}  // namespace

DataAge DataAge::Of(const DenseField& field) {
  const Graph& graph = field.graph().graph();
  const auto nodes = static_cast<int64_t>(graph.live_nodes);
  // Each insert and each delete adds 1: an insert raises both counters, and a delete lowers
  // `nodes`.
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
  // A sample is filled with random queries of the log, since a batch may be sorted by topic. A full
  // sample is refreshed with the newest.
  const bool is_urgent = fresh < kSize;
  std::vector<size_t> open;
  for (size_t i = 0; i < log.size(); ++i) {
    if (!settled[i] && log[i]->serial > outdated_serial_) open.push_back(i);
  }
  if (open.empty()) return std::nullopt;
  return Task{log[is_urgent ? open[random() % open.size()] : open.back()], is_urgent};
}

void RecallSample::Add(const Task& task, RecallCurve curve, const DataAge& now, double target) {
  latest_recalls_.push_back(curve.recall_as_asked());
  if (latest_recalls_.size() > kReportedRows) latest_recalls_.pop_front();

  const uint64_t serial = task.query != nullptr ? task.query->serial : 0;
  Rows& rows = serial != 0 ? queries_ : stored_;
  if (serial != 0) std::erase_if(rows, [&](const Row& row) { return row.serial == serial; });
  rows.push_back({serial, now, std::move(curve)});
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
  std::vector<const RecallCurve*> curves;
  for (size_t i = first; i < end; ++i) curves.push_back(&rows[i].curve);
  return {k_, curves};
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
