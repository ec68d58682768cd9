// The measurements that the windows of one class of searches rest on.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/recall/data_age.h"
#include "core/recall/recall_table.h"

namespace svgdb {

// What searches need to know of a sample. It never changes.
struct Evidence {
  RecallTable table;
  // The mean of DataAge::changes over the measurements.
  int64_t changes;
  // The hash of each fresh query that a graph search answered in full, and the step at which it
  // did.
  std::vector<std::pair<uint64_t, double>> solved;
};

// Keeps the latest measurement of each of the latest distinct queries, so that a health check that
// sends one query over and over counts once. Not thread-safe.
class RecallSample {
 public:
  size_t size() const { return rows_.size(); }
  // The number of measurements that are not yet due to be replaced.
  size_t CountFresh(const DataAge& now) const;
  bool HasFresh(uint64_t hash, const DataAge& now) const;

  // `hash` identifies the query. If the newest measurements have a clearly different recall from
  // the earlier ones, around `target`, the earlier ones are dropped.
  void Add(uint64_t hash, RecallCurve curve, const DataAge& now, double target);
  void DropExpired(const DataAge& now);

  // Null if the sample is empty. `survey_cost` is as for RecallTable.
  std::shared_ptr<const Evidence> Summarise(const DataAge& now, double survey_cost) const;

  // Ages are stored relative to `now`, because DataAge::changes starts again with each load.
  void Encode(const DataAge& now, std::string& out) const;
  // `then` stands for the moment of encoding. Returns false if the bytes are malformed.
  bool Decode(std::string_view& bytes, int64_t then);

 private:
  struct Row {
    bool IsFresh(const DataAge& now) const { return now.ChangeSince(changes) <= DataAge::kRenewal; }

    uint64_t hash;
    int64_t changes;
    RecallCurve curve;
  };

  RecallTable TableOf(size_t first, size_t end, double survey_cost) const;
  void ForgetRowsThatDiffer(double target);

  std::deque<Row> rows_;  // In order of measurement.
  size_t added_ = 0;
};

}  // namespace svgdb
