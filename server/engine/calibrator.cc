#include "server/engine/calibrator.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <ctime>
#include <map>

#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "server/engine/database.h"

namespace svgdb {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::chrono::seconds kIdlePeriod(1);
constexpr std::chrono::minutes kPeriodAfterFailure(1);
// Shorter pauses are added up until they reach this length.
constexpr std::chrono::milliseconds kMinPause(10);
// The part of the CPU share that goes to renewing measurements that are still good.
constexpr double kUpkeepShare = 0.2;

Seconds ThreadCpuTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

Calibrator::Calibrator(Database& database, double cpu_share)
    : database_(database),
      cpu_share_(cpu_share),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Calibrator::Run(const std::stop_token& stop) {
  LowerThreadPriority();
  const auto stopped = [&] { return stop.stop_requested(); };
  // The time until which each field is skipped, by collection number and field. A field with
  // nothing to measure is asked only now and then.
  std::map<std::pair<uint64_t, FieldId>, Clock::time_point> idle_until;
  Seconds owed{};  // The pause that keeps this thread within its share of the CPU.
  while (!stopped()) {
    std::erase_if(idle_until, [](const auto& entry) { return entry.second <= Clock::now(); });
    bool worked = false;
    // The pointers are weak, so that a pause does not keep a dropped collection alive.
    std::vector<std::pair<std::weak_ptr<Collection>, FieldId>> due;
    for (const auto& collection : database_.List()) {
      for (FieldId field = 0; field < collection->index().field_count(); ++field) {
        if (!idle_until.contains({collection->spec().number, field}))
          due.emplace_back(collection, field);
      }
    }
    for (const auto& [next, field] : due) {
      if (const std::shared_ptr<Collection> collection = next.lock()) {
        const Seconds before = ThreadCpuTime();
        const absl::StatusOr<RecallTuner::Work> work = collection->tuner(field).Step(stopped);
        if (stopped()) return;
        if (!work.ok()) {
          spdlog::warn("cannot measure the recall of \"{}\": {}", collection->spec().name,
                       work.status().ToString());
          idle_until[{collection->spec().number, field}] = Clock::now() + kPeriodAfterFailure;
        } else if (*work == RecallTuner::Work::kNone) {
          idle_until[{collection->spec().number, field}] = Clock::now() + kIdlePeriod;
        } else {
          const double share =
              cpu_share_ * (*work == RecallTuner::Work::kUrgent ? 1 : kUpkeepShare);
          owed += (ThreadCpuTime() - before) * (1 / share - 1);
          worked = true;
        }
      }
      if (owed >= kMinPause) SleepUnlessStopped(std::exchange(owed, {}), stop);
    }
    if (!worked) SleepUnlessStopped(kIdlePeriod, stop);
  }
}

}  // namespace svgdb
