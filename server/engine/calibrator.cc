#include "server/engine/calibrator.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <ctime>
#include <map>

#include "core/base/rest.h"
#include "core/base/scheduling.h"
#include "server/engine/database.h"

namespace svgdb {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::chrono::seconds kIdlePeriod(1);
constexpr std::chrono::minutes kPeriodAfterFailure(1);
// Shorter rests are saved up.
constexpr std::chrono::milliseconds kMinRest(10);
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
  // By collection. One with nothing to do is asked only now and then.
  std::map<uint64_t, Clock::time_point> idle_until;
  Seconds owed{};
  while (!stopped()) {
    std::erase_if(idle_until, [](const auto& entry) { return entry.second <= Clock::now(); });
    bool worked = false;
    std::vector<std::weak_ptr<Collection>>
        collections;  // A rest must not keep a dropped one alive.
    for (const auto& collection : database_.List()) {
      if (!idle_until.contains(collection->spec().number)) collections.push_back(collection);
    }
    for (const std::weak_ptr<Collection>& next : collections) {
      if (const std::shared_ptr<Collection> collection = next.lock()) {
        const Seconds before = ThreadCpuTime();
        const absl::StatusOr<RecallTuner::Work> work = collection->tuner().Step(stopped);
        if (stopped()) return;
        if (!work.ok()) {
          spdlog::warn("cannot measure the recall of \"{}\": {}", collection->spec().name,
                       work.status().ToString());
          idle_until[collection->spec().number] = Clock::now() + kPeriodAfterFailure;
        } else if (*work == RecallTuner::Work::kNone) {
          idle_until[collection->spec().number] = Clock::now() + kIdlePeriod;
        } else {
          const double share =
              cpu_share_ * (*work == RecallTuner::Work::kUrgent ? 1 : kUpkeepShare);
          owed += (ThreadCpuTime() - before) * (1 / share - 1);
          worked = true;
        }
      }
      if (owed >= kMinRest) Rest(std::exchange(owed, {}), stop);
    }
    if (!worked) Rest(kIdlePeriod, stop);
  }
}

}  // namespace svgdb
