#include "core/recall/recall_tuner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/status_macros.h"
#include "core/recall/query_log.h"
#include "core/recall/recall_sample.h"

namespace svgdb {
namespace {

constexpr size_t kMaxLanes = 8;
// At this many uses of one k all counts are halved, so that old habits fade.
constexpr uint64_t kFadingUses = 4096;
constexpr size_t kMaxLoggedValues = size_t{4} << 20;
constexpr size_t kQueriesLoggedPerStep = 4;
// A wide window adds less to a search of this many points than its RPC takes.
constexpr int64_t kSmallCollection = 20'000;
// Real queries tend to be harder than stored points, so those may have this share of the misses.
constexpr double kStoredMissShare = 0.75;
// The misses that DefaultWindow() allows on hard data.
constexpr double kDefaultMisses = 0.02;
// Fewer distinct vectors than this fit the wide window whole.
constexpr int64_t kMinNodes = 100;
// While the data changes faster than this share a step, measurements would only expire.
constexpr double kTurmoil = 0.01;

// Every version at the node goes too, or the query would find its own copies.
SlotSet AllBut(const PointTable& points, const ReadView& view, NodeId node) {
  SlotSet others = view.live;
  points.AnyAt(node, [&](PointSlot slot) {
    others.remove(slot);
    return false;
  });
  return others;
}

}  // namespace

// All that belongs to one k.
struct RecallTuner::Lane {
  explicit Lane(size_t hits) : k(hits), sample(hits) {}

  const size_t k;
  RecallSample sample;

  // Shared with searches.
  uint64_t uses = 0;
  std::shared_ptr<const Calibration> calibration;
  std::optional<double> measured;
};

struct RecallTuner::Sampler {
  QueryLog log;
  std::mt19937 random{1};
  DataAge last_seen{};
  size_t next_lane = 0;
};

RecallTuner::RecallTuner(const PointIndex& index, double target)
    : index_(index),
      chosen_target_(target),
      sampler_(new Sampler{QueryLog(
          std::min(RecallSample::kSize, kMaxLoggedValues / index.graph().vectors().dimension()))}),
      lanes_{std::make_shared<Lane>(SearchOptions().k)} {}

RecallTuner::~RecallTuner() = default;

std::shared_ptr<RecallTuner::Lane> RecallTuner::LaneFor(size_t k) {
  const auto found = std::ranges::find(lanes_, k, &Lane::k);
  if (found != lanes_.end()) return *found;
  auto lane = std::make_shared<Lane>(k);
  if (lanes_.size() < kMaxLanes) return lanes_.emplace_back(lane);
  // It inherits the count, or two new values would only ever displace each other.
  std::shared_ptr<Lane>& least = *std::ranges::min_element(lanes_, {}, &Lane::uses);
  lane->uses = least->uses;
  return least = lane;
}

SearchOptions RecallTuner::Tune(SearchOptions options, const Request& request) {
  const std::lock_guard lock(mutex_);
  const std::shared_ptr<Lane> lane = LaneFor(options.k);
  if (++lane->uses == kFadingUses) {
    for (const auto& each : lanes_) each->uses /= 2;
  }
  return TuneIn(*lane, options, request);
}

SearchOptions RecallTuner::TuneIn(const Lane& lane, SearchOptions options,
                                  const Request& request) const {
  const double misses = 1 - request.target.value_or(target());
  options.exact = misses <= 0;
  if (options.exact) return options;

  const DataAge now = DataAge::Of(index_);
  const double wide = DefaultWindow(options.k, index_.graph().vectors().metric(), now.nodes) *
                      std::sqrt(std::max(1.0, kDefaultMisses / misses));
  double window = wide;
  if (const Calibration* known = lane.calibration.get()) {
    const std::optional<double> found =
        known->table.WindowFor(1 - misses * (known->from_queries ? 1 : kStoredMissShare));
    // As in DefaultWindow().
    const double growth =
        std::cbrt(std::max(1.0, static_cast<double>(now.nodes) / known->age.nodes));
    window = found.value_or(known->table.widest_window()) * growth;
    const bool is_unasked = !request.target.has_value() && chosen_target_ == 0;
    if (!found.has_value() || !request.is_plain || (is_unasked && now.nodes <= kSmallCollection) ||
        now.ChangeSince(known->age) > RecallSample::kExpiry) {
      window = std::max(window, wide);
    }
  }
  options.window = std::ceil(std::min<double>(window, kMaxWindow));
  return options;
}

void RecallTuner::Observe(size_t count, absl::FunctionRef<std::span<const float>(size_t)> query) {
  sampler_->log.Offer(count, query);
}

absl::StatusOr<RecallTuner::Work> RecallTuner::Step(Cancelled cancelled) {
  const DataAge now = DataAge::Of(index_);
  const bool in_turmoil = now.ChangeSince(std::exchange(sampler_->last_seen, now)) > kTurmoil;
  std::unique_lock lock(mutex_);
  const std::vector<std::shared_ptr<Lane>> lanes = lanes_;
  lock.unlock();
  for (size_t i = 0; i < lanes.size() && !in_turmoil; ++i) {
    SVGDB_ASSIGN_OR_RETURN(const Work work,
                           StepIn(*lanes[sampler_->next_lane++ % lanes.size()], cancelled));
    if (work == Work::kNone) continue;
    sampler_->log.AddCredit(kQueriesLoggedPerStep);
    return work;
  }
  sampler_->log.AddCredit(RecallSample::kSize);
  return Work::kNone;
}

absl::StatusOr<RecallTuner::Work> RecallTuner::StepIn(Lane& lane, Cancelled cancelled) {
  const Epochs::Guard guard = index_.Read();
  const ReadView& view = index_.points().view();
  const DataAge now = DataAge::Of(index_);
  if (view.count <= kAlwaysScan || now.nodes < kMinNodes) return Work::kNone;
  const auto task = lane.sample.NextTask(sampler_->log.Entries(), now, sampler_->random);
  if (!task.has_value()) return Work::kNone;
  std::unique_lock lock(mutex_);
  SearchOptions options = TuneIn(lane, {.k = lane.k}, {});
  lock.unlock();

  std::span<const float> query;
  std::vector<float> buffer;
  SlotSet others;
  if (task->query != nullptr) {
    query = task->query->vector;
  } else {
    // The point's own edges would lead straight to its neighbours, so the walk must avoid it.
    PointSlot slot = 0;
    view.live.select(sampler_->random() % view.count, &slot);
    options.avoid = index_.points().node(slot);
    others = AllBut(index_.points(), view, options.avoid);
    if (TopLayer(options.avoid) > 0 || options.avoid == index_.graph().graph().layers[0].root() ||
        others.isEmpty()) {
      return Work::kUrgent;
    }
    SVGDB_ASSIGN_OR_RETURN(query, index_.VectorOf(view, slot, buffer));
  }
  const Scope scope = Scope::Of(view).NarrowedTo(task->query != nullptr ? view.live : others);
  SVGDB_ASSIGN_OR_RETURN(RecallLadder ladder,
                         RecallLadder::Measure(index_, scope, query, options, cancelled));
  lane.sample.Add(*task, std::move(ladder), now, target());
  std::shared_ptr<const Calibration> calibration = lane.sample.Calibrate();
  lock.lock();
  lane.calibration.swap(calibration);
  lane.measured = lane.sample.MeasuredRecall();
  return task->is_urgent ? Work::kUrgent : Work::kUpkeep;
}

RecallReport RecallTuner::report() const {
  const Epochs::Guard guard = index_.Read();
  const std::lock_guard lock(mutex_);
  const Lane& lane = **std::ranges::max_element(lanes_, {}, &Lane::uses);
  if (index_.points().view().count <= kAlwaysScan) return {.measured = 1, .k = lane.k};
  const Calibration* known = lane.calibration.get();
  return {.measured = lane.measured,
          .k = lane.k,
          .window = TuneIn(lane, {.k = lane.k}, {}).window,
          .samples = known != nullptr ? known->table.samples() : 0,
          .from_queries = known != nullptr && known->from_queries};
}

}  // namespace svgdb
