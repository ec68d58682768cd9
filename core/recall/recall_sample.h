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

// The size of a field's graph at one moment, and how many changes it had seen by then.
struct DataAge {
  static DataAge Of(const DenseField& field);

  // The nodes added and removed since `then`, as a share of the nodes that there are now.
  double ChangeSince(const DataAge& then) const {
    return static_cast<double>(changes - then.changes) / std::max<int64_t>(1, nodes);
  }

  int64_t nodes = 0;
  int64_t changes = 0;
};

// The result of a sample, from which searches choose their windows.
struct Calibration {
  RecallTable table;
  bool from_queries;
  // The mean age of the sample's measurements.
  DataAge age;
};

// A sample is made of real queries once there are enough of them, and of stored points until then.
// Not thread-safe.
class RecallSample {
 public:
  static constexpr size_t kSize = 1024;
  // A measurement no longer counts once this share of the nodes has changed.
  static constexpr double kExpiry = 0.25;

  struct Task {
    // The query to measure. Null means that a stored point should serve as the query.
    std::shared_ptr<const QueryLog::Entry> query;
    // False if the task would only replace a measurement that is still good.
    bool is_urgent;
  };

  explicit RecallSample(size_t k) : k_(k) {}

  // Returns nothing if no measurement is due.
  std::optional<Task> NextTask(std::span<const std::shared_ptr<const QueryLog::Entry>> log,
                               const DataAge& now, std::mt19937& random);

  // Adds the result of a task. A shift in the queries is looked for around the recall `target`.
  void Add(const Task& task, RecallCurve curve, const DataAge& now, double target);

  // Null while there are too few measurements.
  std::shared_ptr<const Calibration> Calibrate() const;

  // The mean recall of the latest measurements, at the windows that searches were using then.
  std::optional<double> MeasuredRecall() const;

 private:
  struct Row {
    uint64_t serial;  // The query's serial in the log, or 0 for a stored point.
    DataAge age;
    RecallCurve curve;
  };
  // In order of measurement.
  using Rows = std::deque<Row>;

  RecallTable TableOf(const Rows& rows, size_t first, size_t end) const;
  void ForgetQueriesThatDiffer(double target);

  size_t k_;
  Rows queries_;
  Rows stored_;
  // The log's queries up to this serial date from before a shift in the queries, and are not used.
  uint64_t outdated_serial_ = 0;
  std::deque<float> latest_recalls_;
};

}  // namespace svgdb
