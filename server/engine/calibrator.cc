#include "server/engine/calibrator.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <ctime>
#include <utility>

#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "server/engine/database.h"

namespace svgdb {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

// Searches of a new kind are scans until they are measured, so they must not wait long for that.
constexpr auto kIdlePeriod = 100ms;
constexpr auto kPeriodAfterFailure = 1min;
// Shorter pauses are added up until they reach this length.
constexpr auto kMinPause = 10ms;
// The part of the CPU share that goes to renewing measurements that are still good.
constexpr double kUpkeepShare = 0.2;
// The time from a measurement to the save, if the measurement was lacking and if it was not.
constexpr auto kUrgentSaveDelay = 10s;
constexpr auto kUpkeepSaveDelay = 10min;
// A tuner that has just got all that it lacked is saved at once, but at most this often.
constexpr auto kMinSavePeriod = 2s;
// Saving takes at most one part in this many of the time.
constexpr int kTimePerSave = 100;
// A graph is linked again only once nothing has been written for this long.
constexpr auto kWritePause = 1s;

std::chrono::duration<double> ThreadCpuTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

// The edges are saved first, because the measurements would overrate a graph without them.
void SaveField(const FieldFiles& files, Collection& collection, TunedField& field) {
  CalibrationSchedule& state = field.schedule;
  state.last_save = Clock::now();
  state.save_at = Clock::time_point::max();
  const auto before = ThreadCpuTime();
  absl::Status status = state.has_new_edges ? collection.writer().SavePages() : absl::OkStatus();
  state.has_new_edges &= !status.ok();
  if (status.ok()) status = files.Write(collection.spec(), field.id(), field.tuner.Save());
  state.no_save_until = state.last_save + std::chrono::duration_cast<Clock::duration>(
                                              kTimePerSave * (ThreadCpuTime() - before));
  if (status.ok()) return;
  spdlog::warn("cannot save the calibration of {} yet: {}", Quote(collection.spec().name),
               status.ToString());
  state.last_save += kPeriodAfterFailure;
  state.save_at = state.last_save;
}

}  // namespace

void LoadCalibration(const FieldFiles& files, Collection& collection) {
  for (const auto& field : collection.tuners().All()) {
    const std::optional<std::string> saved = files.Read(collection.spec(), field->id());
    if (saved.has_value() && !field->tuner.Load(*saved))
      spdlog::info("collection {} will be calibrated anew", Quote(collection.spec().name));
  }
}

void SaveCalibration(const FieldFiles& files, Collection& collection) {
  for (const auto& field : collection.tuners().All()) {
    if (field->schedule.save_at != Clock::time_point::max()) SaveField(files, collection, *field);
  }
}

Calibrator::Calibrator(Database& database, FieldFiles files, double cpu_share)
    : database_(database),
      files_(std::move(files)),
      cpu_share_(cpu_share),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Calibrator::Run(const std::stop_token& stop) {
  LowerThreadPriority();
  Seconds owed{};
  std::optional<uint64_t> drops;
  while (!stop.stop_requested()) {
    if (const uint64_t now = database_.drops(); std::exchange(drops, now) != now)
      files_.KeepOnly(database_.AllFields());
    bool worked = false;
    for (const LazyPtr& lazy : database_.cache().Loaded()) {
      // The collection is let go before a pause, so that it can be unloaded meanwhile.
      if (const std::shared_ptr<Collection> collection = lazy->IfLoaded()) {
        for (const auto& field : collection->tuners().All()) {
          const std::optional<Seconds> pause = Step(*collection, *field, stop);
          worked |= pause.has_value();
          owed += pause.value_or(Seconds());
        }
      }
      if (owed >= kMinPause) SleepUnlessStopped(std::exchange(owed, {}), stop);
    }
    if (!worked) SleepUnlessStopped(kIdlePeriod, stop);
  }
  database_.cache().ForEachLoaded([&](Collection& each) { SaveCalibration(files_, each); });
}

std::optional<Calibrator::Seconds> Calibrator::Step(Collection& collection, TunedField& field,
                                                    const std::stop_token& stop) {
  CalibrationSchedule& state = field.schedule;
  if (stop.stop_requested() || Clock::now() < state.idle_until) return std::nullopt;
  const auto cancelled = [&] { return stop.stop_requested(); };
  RecallTuner& tuner = field.tuner;
  Seconds pause{};
  Seconds before = ThreadCpuTime();
  const auto account_for = [&](CalibrationWork done) {
    const double share = cpu_share_ * (done == CalibrationWork::kUpkeep ? kUpkeepShare : 1);
    const Seconds start = std::exchange(before, ThreadCpuTime());
    pause += (before - start) * (1 / share - 1);
    return done;
  };
  absl::StatusOr<CalibrationWork> work = tuner.Step(cancelled);
  if (work.ok()) {
    account_for(*work);
    const auto turn = [&](auto improve) {
      collection.writer().ImproveGraph(field.id(), kWritePause, improve);
    };
    const CalibrationWork learning = account_for(tuner.graph_learner().Step(turn, cancelled));
    state.has_new_edges |= learning != CalibrationWork::kNone;
    work = std::max(*work, learning);
  }
  if (stop.stop_requested()) return std::nullopt;
  const Clock::time_point now = Clock::now();
  if (!work.ok()) {
    spdlog::warn("cannot measure the recall of {}: {}", Quote(collection.spec().name),
                 work.status().ToString());
    state.idle_until = now + kPeriodAfterFailure;
    return std::nullopt;
  }

  const bool is_urgent = *work == CalibrationWork::kUrgent;
  if (*work != CalibrationWork::kNone)
    state.save_at =
        std::min(state.save_at, now + (is_urgent ? kUrgentSaveDelay : kUpkeepSaveDelay));
  if (std::exchange(state.was_urgent, is_urgent) && !is_urgent)
    state.save_at = std::min(state.save_at, state.last_save + kMinSavePeriod);
  if (now >= std::max(state.save_at, state.no_save_until)) SaveField(files_, collection, field);

  if (*work == CalibrationWork::kNone) {
    state.idle_until = now + kIdlePeriod;
    return std::nullopt;
  }
  return pause;
}

}  // namespace svgdb
