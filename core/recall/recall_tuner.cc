#include "core/recall/recall_tuner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/status_macros.h"
#include "core/recall/query_log.h"
#include "core/recall/recall_sample.h"

namespace svgdb {
namespace {

// The number of distinct values of k that are calibrated at once.
constexpr size_t kMaxValuesOfK = 8;
// When one k has been used this often, all counts are halved, so that recent use counts for more.
constexpr uint64_t kFadingUses = 4096;
constexpr size_t kMaxLoggedValues = size_t{4} << 20;
constexpr size_t kQueriesLoggedPerStep = 4;
// Up to this many points, a wide window adds less time to a search than its RPC takes.
constexpr int64_t kSmallCollection = 20'000;
// Real queries tend to be harder than stored points, so a sample of stored points is allowed only
// this share of the misses.
constexpr double kStoredMissShare = 0.75;
// The share of neighbours that DefaultWindow() misses on hard data.
constexpr double kDefaultMisses = 0.02;
// With fewer distinct vectors than this, the default window holds them all.
constexpr int64_t kMinNodes = 100;
// Nothing is measured while more than this share of the nodes changes between two steps, because
// the measurements would soon expire.
constexpr double kMaxChangePerStep = 0.01;

// The view's points, less all that have the node's vector. A query must not find its own copies.
SlotSet AllBut(const DenseField& field, const ReadView& view, NodeId node) {
  SlotSet others = view.live;
  field.nodes().AnyAt(node, [&](PointSlot slot) {
    others.remove(slot);
    return false;
  });
  return others;
}

}  // namespace

// Step() alone uses these members, except that Observe() adds to the log.
struct RecallTuner::Sampler {
  QueryLog log;
  std::mt19937 random{1};
  DataAge last_seen{};
  size_t next_k = 0;
};

RecallTuner::PerK::PerK(size_t hits) : k(hits), sample(std::make_shared<RecallSample>(hits)) {}

RecallTuner::RecallTuner(const DenseField& field, double target)
    : field_(field),
      chosen_target_(target),
      sampler_(new Sampler{
          QueryLog(std::min(RecallSample::kSize, kMaxLoggedValues / field.vectors().dimension()))}),
      per_k_{PerK(SearchOptions().k)} {}

RecallTuner::~RecallTuner() = default;

RecallTuner::PerK& RecallTuner::StateFor(size_t k) {
  const auto found = std::ranges::find(per_k_, k, &PerK::k);
  if (found != per_k_.end()) return *found;
  if (per_k_.size() < kMaxValuesOfK) return per_k_.emplace_back(k);
  // The new k inherits the count of the one that it replaces. Otherwise two new values would only
  // ever displace each other.
  PerK& least_used = *std::ranges::min_element(per_k_, {}, &PerK::uses);
  const uint64_t uses = least_used.uses;
  least_used = PerK(k);
  least_used.uses = uses;
  return least_used;
}

SearchOptions RecallTuner::Tune(SearchOptions options, const Request& request) {
  const MutexLock lock(mutex_);
  PerK& state = StateFor(options.k);
  if (++state.uses == kFadingUses) {
    for (PerK& each : per_k_) each.uses /= 2;
  }
  return TuneWith(state, options, request);
}

SearchOptions RecallTuner::TuneWith(const PerK& state, SearchOptions options,
                                    const Request& request) const {
  const double misses = 1 - request.target.value_or(target());
  options.exact = misses <= 0;
  if (options.exact) return options;

  const DataAge now = DataAge::Of(field_);
  const double wide = DefaultWindow(options.k, field_.vectors().metric(), now.nodes) *
                      std::sqrt(std::max(1.0, kDefaultMisses / misses));
  double window = wide;
  if (const Calibration* known = state.calibration.get()) {
    const std::optional<double> found =
        known->table.WindowFor(1 - misses * (known->from_queries ? 1 : kStoredMissShare));
    // As in DefaultWindow(), the window grows with the cube root of the collection.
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
  const DataAge now = DataAge::Of(field_);
  const bool changing_fast =
      now.ChangeSince(std::exchange(sampler_->last_seen, now)) > kMaxChangePerStep;
  MutexLock lock(mutex_);
  const std::vector<PerK> states = per_k_;
  lock.Unlock();
  for (size_t i = 0; i < states.size() && !changing_fast; ++i) {
    SVGDB_ASSIGN_OR_RETURN(const Work work,
                           Measure(states[sampler_->next_k++ % states.size()], cancelled));
    if (work == Work::kNone) continue;
    sampler_->log.AddCredit(kQueriesLoggedPerStep);
    return work;
  }
  sampler_->log.AddCredit(RecallSample::kSize);
  return Work::kNone;
}

absl::StatusOr<RecallTuner::Work> RecallTuner::Measure(const PerK& state, Cancelled cancelled) {
  const Epochs::Guard guard = field_.points().Read();
  const ReadView& view = field_.points().view();
  const DataAge now = DataAge::Of(field_);
  if (view.count <= kAlwaysScan || now.nodes < kMinNodes) return Work::kNone;
  RecallSample& sample = *state.sample;
  const auto task = sample.NextTask(sampler_->log.Entries(), now, sampler_->random);
  if (!task.has_value()) return Work::kNone;
  SearchOptions options = TuneWith(state, {.k = state.k}, {});

  std::span<const float> query;
  std::vector<float> buffer;
  SlotSet others;
  if (task->query != nullptr) {
    query = task->query->vector;
  } else {
    // The point's own edges would lead straight to its neighbours, so the search must avoid it.
    PointSlot slot = 0;
    view.live.select(sampler_->random() % view.count, &slot);
    options.avoid = field_.nodes().NodeOf(slot);
    others = AllBut(field_, view, options.avoid);
    if (TopLayer(options.avoid) > 0 || options.avoid == field_.graph().graph().layers[0].root() ||
        others.isEmpty()) {
      return Work::kUrgent;
    }
    SVGDB_ASSIGN_OR_RETURN(query, field_.VectorOf(view, slot, buffer));
  }
  const Scope scope = Scope::Of(view).NarrowedTo(task->query != nullptr ? view.live : others);
  SVGDB_ASSIGN_OR_RETURN(RecallCurve curve,
                         RecallCurve::Measure(field_, scope, query, options, cancelled));
  sample.Add(*task, std::move(curve), now, target());
  std::shared_ptr<const Calibration> calibration = sample.Calibrate();

  const MutexLock lock(mutex_);
  // Another k may have displaced this one meanwhile.
  if (const auto current = std::ranges::find(per_k_, state.sample, &PerK::sample);
      current != per_k_.end()) {
    current->calibration.swap(calibration);
    current->measured = sample.MeasuredRecall();
  }
  return task->is_urgent ? Work::kUrgent : Work::kUpkeep;
}

RecallReport RecallTuner::report() const {
  const Epochs::Guard guard = field_.points().Read();
  const MutexLock lock(mutex_);
  const PerK& state = *std::ranges::max_element(per_k_, {}, &PerK::uses);
  if (field_.points().view().count <= kAlwaysScan) return {.measured = 1, .k = state.k};
  const Calibration* known = state.calibration.get();
  return {.measured = state.measured,
          .k = state.k,
          .window = TuneWith(state, {.k = state.k}, {}).window,
          .samples = known != nullptr ? known->table.samples() : 0,
          .from_queries = known != nullptr && known->from_queries};
}

}  // namespace svgdb
