// Measures recall and improves graphs in the background.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <stop_token>
#include <thread>
#include <utility>

#include "storage/field_files.h"

namespace svgdb {

class Collection;
class Database;
struct TunedField;

// While this object exists, it steps the RecallTuner and the GraphLearner of each field of each
// collection in turn, at low priority. It loads what the tuners had learned before, and saves what
// they learn.
class Calibrator {
 public:
  // `cpu_share` is the share of one core to use, above 0 and at most 1. Renewing measurements that
  // are still good takes only a fifth of that.
  Calibrator(Database& database, FieldFiles files, double cpu_share);

 private:
  using Clock = std::chrono::steady_clock;
  using Seconds = std::chrono::duration<double>;

  struct FieldState {
    // The field is skipped until then.
    Clock::time_point idle_until{};
    Clock::time_point last_save{};
    // When the tuner is next saved. It is the end of time if the tuner has learned nothing new.
    Clock::time_point save_at = Clock::time_point::max();
    bool was_urgent = false;
    bool has_new_edges = false;
    // A large graph takes long to save, so it is not saved again before this time.
    Clock::time_point no_save_until{};
  };

  void Run(const std::stop_token& stop);
  // Returns the pause that keeps the thread within its share, or nothing if there was no work.
  std::optional<Seconds> Step(Collection& collection, TunedField& field,
                              const std::stop_token& stop);
  void Save(Collection& collection, TunedField& field);
  void ForgetAllBut(std::set<FieldKey> keys);

  Database& database_;
  FieldFiles files_;
  double cpu_share_;
  std::map<FieldKey, FieldState> fields_;
  std::optional<std::set<FieldKey>> keys_;
  std::jthread thread_;
};

}  // namespace svgdb
