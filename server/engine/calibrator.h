// Measures recall and improves graphs in the background.
#pragma once

#include <chrono>
#include <optional>
#include <stop_token>
#include <thread>

#include "storage/field_files.h"

namespace svgdb {

class Collection;
class Database;
struct TunedField;

// Gives a collection that has just been loaded what its tuners had learned before.
void LoadCalibration(const FieldFiles& files, Collection& collection);
// Saves what they have learned since they were last saved. No Calibrator may be using the
// collection.
void SaveCalibration(const FieldFiles& files, Collection& collection);

// While this object exists, it steps the RecallTuner and the GraphLearner of each field of each
// loaded collection in turn, at low priority. It saves what they learn.
class Calibrator {
 public:
  // `cpu_share` is the share of one core to use, above 0 and at most 1. Renewing measurements that
  // are still good takes only a fifth of that.
  Calibrator(Database& database, FieldFiles files, double cpu_share);

 private:
  using Seconds = std::chrono::duration<double>;

  void Run(const std::stop_token& stop);
  // Returns the pause that keeps the thread within its share, or nothing if there was no work.
  std::optional<Seconds> Step(Collection& collection, TunedField& field,
                              const std::stop_token& stop);

  Database& database_;
  FieldFiles files_;
  double cpu_share_;
  std::jthread thread_;
};

}  // namespace svgdb
