// The measurements that the windows for one k rest on, and which of them to make next.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <random>
#include <span>
#include <vector>

#include "core/recall/query_log.h"
#include "core/recall/recall_table.h"

namespace svgdb {

// How far a collection has come.
struct DataAge {
  static DataAge Of(const PointIndex& index);

  // The nodes added and removed since `then`, over those there are now.
  double ChangeSince(const DataAge& then) const {
    return static_cast<double>(changes - then.changes) / std::max<int64_t>(1, nodes);
  }

  int64_t nodes = 0;
  int64_t changes = 0;
};

// What searches read.
struct Calibration {
  RecallTable table;
  bool from_queries;
  // The means over the sample.
  DataAge age;
};

// It holds queries once there are enough of them, and stored points until then. For one thread.
class RecallSample {
 public:
  static constexpr size_t kSize = 1024;
  // With this share of the nodes changed, a measurement no longer counts.
  static constexpr double kExpiry = 0.25;

  struct Task {
    // Null asks for a stored point.
    std::shared_ptr<const QueryLog::Entry> query;
    // False if it would only replace a measurement that is still good.
    bool is_urgent;
  };

  explicit RecallSample(size_t k) : k_(k) {}

  // Nothing if there is nothing to learn.
  std::optional<Task> NextTask(std::span<const std::shared_ptr<const QueryLog::Entry>> log,
                               const DataAge& now, std::mt19937& random);

  // `target` is the recall around which a change in the queries matters.
  void Add(const Task& task, RecallLadder ladder, const DataAge& now, double target);

  // Null while there are too few measurements.
  std::shared_ptr<const Calibration> Calibrate() const;

  // The mean recall that the latest measurements had as they were asked.
  std::optional<double> MeasuredRecall() const;

 private:
  struct Row {
    uint64_t serial;  // The query's, or 0.
    DataAge age;
    RecallLadder ladder;
  };
  // In order of measurement.
  using Rows = std::deque<Row>;

  RecallTable TableOf(const Rows& rows, size_t first, size_t end) const;
  void ForgetQueriesThatDiffer(double target);

  size_t k_;
  Rows queries_;
  Rows stored_;
  // The log's queries up to this one are from before the queries changed.
  uint64_t outdated_serial_ = 0;
  std::deque<float> latest_recalls_;
};

}  // namespace svgdb
