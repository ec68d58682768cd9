// Measures recall in the background.
#pragma once

#include <stop_token>
#include <thread>

namespace svgdb {

class Database;

// While this object exists, it steps the RecallTuner of each field of each collection in turn, at
// low priority.
class Calibrator {
 public:
  // `cpu_share` is the share of one core to use, above 0 and at most 1. Renewing measurements that
  // are still good takes only a fifth of that.
  Calibrator(Database& database, double cpu_share);

 private:
  void Run(const std::stop_token& stop);

  Database& database_;
  double cpu_share_;
  std::jthread thread_;
};

}  // namespace svgdb
