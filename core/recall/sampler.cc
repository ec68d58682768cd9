#include "core/recall/sampler.h"

#include <algorithm>
#include <utility>

#include "core/base/status_macros.h"
#include "core/recall/measurement.h"

namespace svgdb {
namespace {

// The chance of a draw halves with each this many excess draws.
constexpr uint32_t kDrawsPerHalving = 2048;
constexpr uint32_t kDrawsPerMeasurement = 16;
// While searches wait to be measured, the report does not rest on fewer than this many.
constexpr size_t kMinReported = 32;
// Once this share of the nodes has changed, the samples' ages are looked at again. If it changes
// between two steps, measurements would soon expire, so stored points are measured only slowly.
constexpr double kNotableChange = 0.01;
// The sample size of stored points for each of Knowledge::kStoredK.
constexpr size_t kStoredPoints[] = {RecallTable::kFullSize, 256, 256};
// The held-out searches may take this share of the field's memory.
constexpr double kHeldOutShare = 0.015;
// They are measured once the graph has learned this many edges for each node. While it has more
// queries to learn from, they wait for the second number.
constexpr double kRenewalEdges = 0.1;
constexpr double kRenewalEdgesWhileBusy = 1;

}  // namespace

uint64_t Sampler::Draw() {
  thread_local std::minstd_rand random(1);
  const uint32_t halvings = excess_draws_.load(std::memory_order_relaxed) / kDrawsPerHalving;
  if (random() > std::minstd_rand::max() >> std::min(halvings, 20U)) return 0;
  ++excess_draws_;
  return ++last_serial_;
}

void Sampler::AddHeldOut(std::shared_ptr<ServedSearch> search) {
  const auto most = static_cast<size_t>(kHeldOutShare * field_.memory_bytes() / search->bytes());
  held_out_.Push(std::move(search), most);
}

// Learned edges only add to what a window finds, so older samples are safe but wasteful.
void Sampler::RenewAfterLearning() {
  const bool is_busy = graph_learner_.is_busy();
  const double added = graph_learner_.added_edges() - edges_at_renewal_;
  const bool is_due = added >= (is_busy ? kRenewalEdgesWhileBusy : kRenewalEdges) * now_.nodes;
  if (!is_due && !(is_renewal_owed_ && !is_busy) && graph_learner_.is_on()) return;
  edges_at_renewal_ = graph_learner_.added_edges();
  is_renewal_owed_ = is_busy;
  std::vector<std::shared_ptr<ServedSearch>> searches;
  for (size_t left = held_out_.size(); left > 0; --left) {
    std::shared_ptr<ServedSearch> search = held_out_.Pop(random_);
    const std::shared_ptr<KindState> state =
        search != nullptr ? knowledge_.StateOf(*search->kind) : nullptr;
    if (state == nullptr) continue;
    search->is_due = true;
    state->backlog.Push(search);
    if (is_busy) searches.push_back(std::move(search));
  }
  for (std::shared_ptr<ServedSearch>& search : searches) AddHeldOut(std::move(search));
}

absl::StatusOr<CalibrationWork> Sampler::Step(const Settings& settings) {
  const int64_t before = std::exchange(now_, DataAge::Of(field_)).changes;
  const bool is_changing_fast = steps_++ > 0 && now_.ChangeSince(before) > kNotableChange;
  if (now_.ChangeSince(changes_at_refresh_) > kNotableChange) {
    knowledge_.Refresh(now_);
    changes_at_refresh_ = now_.changes;
  }
  RenewAfterLearning();

  // While a kind lacks samples the searches are changing, so the report has to keep up too.
  SVGDB_ASSIGN_OR_RETURN(const bool had_backlog, MeasureBacklog(settings));
  if (had_backlog || meter_.size() < RecallMeter::kCapacity) {
    SVGDB_ASSIGN_OR_RETURN(const bool had_drawn, MeasureDrawn(settings));
    if (had_backlog || had_drawn) return CalibrationWork::kUrgent;
  }
  SVGDB_ASSIGN_OR_RETURN(const bool had_point, MeasureStoredPoint(settings));
  SVGDB_ASSIGN_OR_RETURN(const bool had_drawn, MeasureDrawn(settings));
  if (had_point && !is_changing_fast) return CalibrationWork::kUrgent;
  return had_point || had_drawn ? CalibrationWork::kUpkeep : CalibrationWork::kNone;
}

absl::StatusOr<bool> Sampler::MeasureDrawn(const Settings& settings) {
  const std::shared_ptr<ServedSearch> search = drawn_.Pop(random_);
  excess_draws_ -=
      drawn_.empty() ? excess_draws_.load() : std::min(excess_draws_.load(), kDrawsPerMeasurement);
  if (search == nullptr) return false;
  if (!search->is_measured && CanBeReported(*search)) {
    const std::shared_ptr<KindState> state =
        search->kind.has_value() ? knowledge_.StateOf(*search->kind) : nullptr;
    const bool is_new = state != nullptr && IsNew(*search, *state) && !IsLearned(*search);
    SVGDB_RETURN_IF_ERROR(Measure(*search, is_new ? state.get() : nullptr, settings));
  }
  if (search->recall.has_value()) meter_.Add(search->serial, *search->recall, search->target);
  if (meter_.size() >= kMinReported || drawn_.empty()) {
    const std::optional<MeasuredRecall> measured = meter_.Read();
    const MutexLock lock(mutex_);
    measured_ = measured;
  }
  return true;
}

// Kinds take turns, whatever their share of the searches.
absl::StatusOr<bool> Sampler::MeasureBacklog(const Settings& settings) {
  std::vector<std::shared_ptr<KindState>> states = knowledge_.States();
  std::erase_if(states, [](const auto& state) { return state->backlog.empty(); });
  for (size_t i = 0; i < states.size(); ++i) {
    KindState& state = *states[(steps_ + i) % states.size()];
    // The limit keeps a flood of repeated queries from holding up the other kinds.
    for (size_t skipped = 0; skipped < RecallTable::kFullSize; ++skipped) {
      const std::shared_ptr<ServedSearch> search = state.backlog.Pop(random_);
      if (search == nullptr) break;
      const bool is_due = std::exchange(search->is_due, false);
      if (!is_due && (search->is_measured || !IsNew(*search, state) || IsLearned(*search)))
        continue;
      SVGDB_RETURN_IF_ERROR(Measure(*search, &state, settings));
      return true;
    }
  }
  return false;
}

absl::StatusOr<bool> Sampler::MeasureStoredPoint(const Settings& settings) {
  size_t index = 0;
  double least_share = 1;
  for (size_t i = 0; i < std::size(kStoredPoints); ++i) {
    const double share = 1.0 * knowledge_.stored_points(i).CountFresh(now_) / kStoredPoints[i];
    if (share < least_share) index = i;
    least_share = std::min(least_share, share);
  }
  if (least_share == 1) return false;
  const auto is_learned = [&](std::span<const float> query) {
    return graph_learner_.MayKnow(query);
  };
  SVGDB_ASSIGN_OR_RETURN(
      Measurement measurement,
      svgdb::MeasureStoredPoint(field_, Knowledge::kStoredK[index], settings.shards, random_,
                                is_learned, settings.cancelled));
  if (!measurement.curve.has_value()) return true;
  // Points are drawn with replacement, so each draw counts as another query.
  const uint64_t hash = std::uniform_int_distribution<uint64_t>()(random_) ^ now_.changes;
  knowledge_.stored_points(index).Add(hash, *std::move(measurement.curve), now_, settings.target);
  knowledge_.PublishStoredPoints(index, now_);
  return true;
}

bool Sampler::IsLearned(const ServedSearch& search) { return graph_learner_.MayKnow(search.query); }

// After a write, a search must be run again, on a graph that may have learned from it since.
bool Sampler::CanBeReported(const ServedSearch& search) {
  if (!search.answer.has_value()) return true;
  const Epochs::Guard guard = field_.points().Read();
  if (search.answer->version != field_.view().version) return !IsLearned(search);
  return !graph_learner_.MayKnow(search.query, search.learned_queries);
}

bool Sampler::IsNew(const ServedSearch& search, const KindState& state) const {
  for (size_t number = search.decision.regime; number < kClasses; number += kRegimes) {
    if (state.samples[number].HasFresh(search.hash, now_)) return false;
  }
  return true;
}

absl::Status Sampler::Measure(ServedSearch& search, KindState* state, const Settings& settings) {
  SVGDB_ASSIGN_OR_RETURN(
      Measurement measurement,
      MeasureSearch(field_, search, state != nullptr, settings.shards, settings.cancelled));
  search.is_measured = true;
  search.recall = measurement.recall;
  if (!measurement.curve.has_value()) return absl::OkStatus();
  code_learner_.NoteQuery(search.query);
  const size_t number = ClassOf(measurement.locality, search.decision.regime);
  state->samples[number].Add(search.hash, *std::move(measurement.curve), now_, search.target);
  knowledge_.Publish(*state, number, now_);
  return absl::OkStatus();
}

std::optional<MeasuredRecall> Sampler::measured() const {
  const MutexLock lock(mutex_);
  return measured_;
}

}  // namespace svgdb
