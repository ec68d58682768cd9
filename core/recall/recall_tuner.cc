#include "core/recall/recall_tuner.h"

#include <algorithm>
#include <cmath>

#include "core/base/bytes.h"
#include "core/recall/knowledge.h"
#include "core/recall/sampler.h"
#include "core/search/planner.h"

namespace svgdb {
namespace {

// Up to this many points, a wide window adds less time to a search than its RPC takes.
constexpr int64_t kSmallCollection = 20'000;
// The share of neighbours that DefaultWindow() misses on hard data.
constexpr double kDefaultMisses = 0.02;
// With fewer distinct vectors than this, the default window holds them all.
constexpr int64_t kMinNodes = 100;

}  // namespace

RecallTuner::RecallTuner(const DenseField& field, double target, bool calibrates)
    : field_(field),
      calibrates_(calibrates),
      chosen_target_(target),
      knowledge_(std::make_unique<Knowledge>(field)),
      code_learner_(std::make_unique<CodeLearner>(field)),
      graph_learner_(field),
      sampler_(std::make_unique<Sampler>(field, *knowledge_, *code_learner_, graph_learner_)) {}

RecallTuner::~RecallTuner() = default;

bool RecallTuner::is_calibrated(const FieldView& view) const {
  return calibrates_ && DataAge::Of(field_).nodes >= kMinNodes && view.count > kAlwaysScan;
}

size_t RecallTuner::WideWindow(size_t k, double target) const {
  const double window = DefaultWindow(k, field_.vectors().metric(), DataAge::Of(field_).nodes) *
                        std::sqrt(std::max(1.0, kDefaultMisses / (1 - target)));
  return std::ceil(std::min<double>(window, kMaxWindow));
}

size_t RecallTuner::LeastWindow(size_t k) const {
  const bool is_small = DataAge::Of(field_).nodes <= kSmallCollection;
  return is_small && chosen_target_ == 0 ? WideWindow(k, kDefaultTargetRecall) : 0;
}

absl::StatusOr<CalibrationWork> RecallTuner::Step(Cancelled cancelled) {
  if (const Epochs::Guard guard = field_.points().Read(); !is_calibrated(field_.view()))
    return CalibrationWork::kNone;
  return sampler_->Step({target(), shards_, cancelled});
}

std::string RecallTuner::Save() const {
  const std::string learned = graph_learner_.Save();
  std::string out;
  AppendLittleEndian<uint64_t>(out, learned.size());
  return out + learned + knowledge_->Encode(DataAge::Of(field_));
}

bool RecallTuner::Load(std::string_view saved) {
  uint64_t size = 0;
  std::string_view learned;
  return ConsumeLittleEndian(saved, size) && ConsumeBytes(saved, size, learned) &&
         graph_learner_.Load(learned) && knowledge_->Decode(saved, DataAge::Of(field_));
}

RecallReport RecallTuner::report() const {
  const double goal = target();
  const size_t k = SearchOptions().k;
  const Epochs::Guard guard = field_.points().Read();
  const FieldView& view = field_.view();
  if (view.count <= kAlwaysScan) return {MeasuredRecall{1, 1, goal}, k};
  if (goal == 1) return {sampler_->measured(), k};
  if (!is_calibrated(view)) return {std::nullopt, k, WideWindow(k, goal)};
  const Calibration known = knowledge_->Describe(goal);
  const size_t window = known.window > 0 ? std::max(known.window, LeastWindow(known.k)) : 0;
  return {sampler_->measured(), known.k,          window, known.samples,
          known.from_queries,   1e-9 * known.cost};
}

}  // namespace svgdb
