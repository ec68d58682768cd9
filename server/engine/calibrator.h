// Measures recall in the background.
#pragma once

#include <stop_token>
#include <thread>

namespace svgdb {

class Database;

// While it lives, it steps each collection's RecallTuner in turn, at low priority.
class Calibrator {
 public:
  // `cpu_share` is of one core, above 0 and at most 1. Mere upkeep takes a fifth of it.
  Calibrator(Database& database, double cpu_share);

 private:
  void Run(const std::stop_token& stop);

  Database& database_;
  double cpu_share_;
  std::jthread thread_;
};

}  // namespace svgdb
