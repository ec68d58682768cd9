#include "core/recall/code_learner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/bytes.h"
#include "core/recall/code_probes.h"
#include "core/recall/data_age.h"

namespace svgdb {
namespace {

constexpr size_t kTrainingPoints = 16'384;
// With fewer distinct vectors than this in the sample, it is made of copies.
constexpr size_t kMinTrainingPoints = 1024;
// The number of stored points, and the largest number of queries, that a code is checked on.
constexpr size_t kProbes = 64;
// Rows of up to this many cache lines hold principal components. Longer ones hold all coordinates.
constexpr size_t kMaxReducedLines = 4;

// A check is due once this share of the nodes has changed.
constexpr double kCheckedChange = 0.2;
// It is also due after some new queries, twice as many each time that nothing came of it.
constexpr size_t kMinQueriesPerCheck = kProbes / 2;
constexpr size_t kMaxQueriesPerCheck = 1024;
// A penalty or a cost differs from another if it is this many times as large.
constexpr double kNotableFactor = 1.04;
// The squared noise of so few probes often rises by less than this through chance.
constexpr double kNotableRise = 1.6;

// These give the time of a graph search, relative to the part of it that no code changes. They are
// fitted to searches on the benchmark's sets, with rows of every size.
constexpr double kCostPerLine = 0.12;
constexpr double kCostPerMatrixLine = 4e-5;
constexpr double kPenaltyPerSquaredNoise = 5;
// Without a learned code there is no approximate scan, which counts as this factor on the time.
constexpr double kCostOfExactScans = 1.5;

// The nearest points are near partly through their dropped components, so they have larger errors
// from those than other points do.
constexpr float kDroppedVarianceFactor = 2;

// Raise this when a saved model would mean something else.
constexpr uint32_t kModelVersion = 1;

double CostOfRows(size_t row_bytes, size_t dimension) {
  const double lines = static_cast<double>(row_bytes) / kLineBytes;
  return 1 + lines * (kCostPerLine + 2 * dimension * kCostPerMatrixLine);
}

// The variance if the dropped part of a vector were spread evenly over all dropped components.
float LeastDroppedVariance(const Projection& projection, float dropped_share) {
  const auto kept = static_cast<float>(ComponentsOf(projection.row_bytes()));
  const float dropped = static_cast<float>(projection.dimension()) - kept;
  if (dropped <= 0) return 0;
  const float squared_length = kept / (LearnedCode::kLevelStep * LearnedCode::kLevelStep);
  return squared_length * dropped_share / dropped;
}

std::vector<size_t> RowSizesFor(size_t dimension) {
  std::vector<size_t> sizes;
  for (size_t bytes = kLineBytes;; bytes += kLineBytes) {
    const bool holds_all = ComponentsOf(bytes) >= dimension;
    if (holds_all || bytes <= kMaxReducedLines * kLineBytes) sizes.push_back(bytes);
    if (holds_all) return sizes;
  }
}

}  // namespace

struct CodeLearner::Probes {
  std::shared_ptr<const CodeModel> ModelOf(Projection projection) const {
    const auto model = std::make_shared<CodeModel>(CodeModel{std::move(projection)});
    const CodeProbes::Fit fit = points.Measure(model);
    // Rounding can hide the dropped components' error on these probes, but not on a later question.
    const float least = LeastDroppedVariance(model->projection, fit.usual_dropped_share);
    model->dropped_variance =
        kDroppedVarianceFactor *
        std::max({least, fit.dropped_variance, queries.Measure(model).dropped_variance});
    model->usual_dropped_share = fit.usual_dropped_share;
    return model;
  }

  Penalties Measure(const std::shared_ptr<const CodeModel>& model) const {
    if (model == nullptr) return {};
    const auto penalty = [&](const CodeProbes& probes) {
      return 1 + kPenaltyPerSquaredNoise * std::pow(probes.Measure(model).noise, 2);
    };
    const double on_points = penalty(points);
    return {on_points, queries.empty() ? on_points : penalty(queries)};
  }

  CodeProbes points;
  CodeProbes queries;
};

void CodeLearner::NoteQuery(std::span<const float> query) {
  if (!LearnedCode::Suits(field_.vectors().space())) return;
  const auto is_same = [&](const std::vector<float>& other) {
    return std::ranges::equal(query, other);
  };
  const MutexLock lock(mutex_);
  if (std::ranges::any_of(queries_, is_same)) return;
  if (queries_.size() == kProbes) queries_.pop_front();
  queries_.emplace_back(query.begin(), query.end());
  ++new_queries_;
}

bool CodeLearner::IsCheckDue() {
  const DataAge now = DataAge::Of(field_);
  if (!LearnedCode::Suits(field_.vectors().space()) || now.nodes < kMinNodes ||
      field_.graph().recoder().is_busy()) {
    return false;
  }
  if (!changes_at_check_.has_value() || now.ChangeSince(*changes_at_check_) > kCheckedChange)
    return true;
  const MutexLock lock(mutex_);
  if (new_queries_ < std::max(queries_per_check_, kMinQueriesPerCheck)) return false;
  queries_per_check_ = std::min(2 * new_queries_, kMaxQueriesPerCheck);
  return true;
}

std::vector<NodeId> CodeLearner::DrawNodes(size_t count) {
  const std::vector<PointSlot> slots = SlotsOf(field_.view().live);
  std::vector<NodeId> nodes;
  count = std::min(count, slots.size());
  for (size_t i = 0; i < count; ++i) {
    const size_t position = i * slots.size() / count + random_() % (slots.size() / count);
    nodes.push_back(field_.nodes().NodeOf(slots[position]));
  }
  std::ranges::sort(nodes);
  nodes.erase(std::ranges::unique(nodes).begin(), nodes.end());
  return nodes;
}

bool CodeLearner::Step(Cancelled cancelled) {
  if (!IsCheckDue()) return false;
  const Epochs::Guard guard = field_.points().Read();
  // The nodes of a write count before its points are visible.
  if (field_.view().count < kMinNodes) return false;
  const DataAge now = DataAge::Of(field_);
  changes_at_check_ = now.changes;
  MutexLock lock(mutex_);
  new_queries_ = 0;
  const std::deque<std::vector<float>> queries = queries_;
  lock.Unlock();
  const bool was_rejected = learned_nodes_ > 0 && chosen_.model == nullptr;
  if (was_rejected && now.ChangeSince(changes_at_learning_) < DataAge::kExpiry) return false;

  Probes probes{CodeProbes(field_), CodeProbes(field_)};
  std::deque<std::vector<float>> buffers;
  for (const NodeId node : DrawNodes(kProbes))
    probes.points.Add(field_.vectors().Vector(node, buffers.emplace_back()), node);
  for (size_t i = 0; i < queries.size() && queries.size() >= kMinQueriesPerCheck; ++i)
    probes.queries.Add(queries[i]);
  const Choice present{chosen_.model, probes.Measure(chosen_.model)};
  if (chosen_.model != nullptr && !HasWorsened(present.penalties)) return false;

  Choice best = Learn(present, probes, cancelled);
  if (cancelled()) return false;
  if (best.model != chosen_.model) {
    field_.graph().recoder().Offer(best.model);
    queries_per_check_ = 0;
  }
  chosen_ = std::move(best);
  learned_nodes_ = now.nodes;
  changes_at_learning_ = now.changes;
  return true;
}

// A much larger collection has nearer neighbours, and gives a better sample.
bool CodeLearner::HasWorsened(const Penalties& now) const {
  const Penalties then =
      DataAge::Of(field_).nodes >= 4 * learned_nodes_ ? Penalties() : chosen_.penalties;
  const auto is_worse = [](double after, double before) {
    return after > kNotableFactor * before && after - 1 > kNotableRise * (before - 1);
  };
  return is_worse(now.on_points, then.on_points) || is_worse(now.on_queries, then.on_queries);
}

double CodeLearner::CostOf(const Choice& choice) const {
  const VectorStore& vectors = field_.vectors();
  // An SQ8 row is not aligned, so it touches one more line.
  if (choice.model == nullptr)
    return kCostOfExactScans * CostOfRows(vectors.sq8().bytes_per_node() + kLineBytes, 0);
  return CostOfRows(choice.model->projection.row_bytes(), vectors.dimension()) *
         std::sqrt(choice.penalties.on_points * choice.penalties.on_queries);
}

CodeLearner::Choice CodeLearner::Learn(const Choice& present, const Probes& probes,
                                       Cancelled cancelled) {
  const VectorStore& vectors = field_.vectors();
  std::vector<ScaledVector> sample;
  std::deque<std::vector<float>> buffers;
  for (const NodeId node : DrawNodes(kTrainingPoints))
    sample.push_back(vectors.Scaled(node, buffers.emplace_back()));
  if (sample.size() < kMinTrainingPoints || probes.points.empty()) return present;
  const std::optional<PrincipalComponents> found = FindPrincipalComponents(
      sample, vectors.dimension(), ComponentsOf(kMaxReducedLines * kLineBytes), vectors.kernels(),
      cancelled);

  Choice best;
  double least = HUGE_VAL;
  for (const size_t row_bytes : RowSizesFor(vectors.dimension())) {
    if (!found.has_value() || cancelled() ||
        CostOfRows(row_bytes, vectors.dimension()) >= std::min(least, CostOf({}))) {
      break;
    }
    const auto model = probes.ModelOf(Projection(*found, row_bytes));
    const Choice choice{model, probes.Measure(model)};
    if (CostOf(choice) < least) best = choice;
    least = std::min(least, CostOf(choice));
  }
  // Queries have a say in the size of a row, but one client's odd ones must not take the code away
  // from all others.
  const double on_points = best.penalties.on_points;
  if (CostOf({best.model, {on_points, on_points}}) > CostOf({})) best = {};
  if (present.model == nullptr) return best;
  return CostOf(best) * kNotableFactor < CostOf(present) ? best : present;
}

std::string CodeLearner::Save() const {
  std::string out;
  AppendLittleEndian(out, kModelVersion);
  AppendLittleEndian(out, learned_nodes_);
  AppendLittleEndian(out, chosen_.penalties);
  if (chosen_.model == nullptr) return out;
  AppendLittleEndian(out, chosen_.model->dropped_variance);
  AppendLittleEndian(out, chosen_.model->usual_dropped_share);
  chosen_.model->projection.Encode(out);
  return out;
}

bool CodeLearner::Load(std::string_view saved) {
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(saved, values) && ...); };
  uint32_t version = 0;
  int64_t nodes = 0;
  Choice choice;
  if (!LearnedCode::Suits(field_.vectors().space()) || !read(version, nodes, choice.penalties) ||
      version != kModelVersion || nodes < 0 || nodes > static_cast<int64_t>(kMaxNodes)) {
    return false;
  }
  if (!saved.empty()) {
    float variance = 0;
    float share = 0;
    if (!read(variance, share) || !(variance >= 0 && share >= 0 && std::isfinite(variance + share)))
      return false;
    std::optional<Projection> projection = Projection::Decode(saved, field_.vectors().dimension());
    if (!projection.has_value()) return false;
    choice.model = std::make_shared<CodeModel>(CodeModel{*std::move(projection), variance, share});
  }
  if (!saved.empty()) return false;
  chosen_ = std::move(choice);
  learned_nodes_ = nodes;
  // Nodes that are loaded with their edges count as deletes.
  changes_at_learning_ = -nodes;
  changes_at_check_ = -nodes;
  if (chosen_.model != nullptr) field_.graph().recoder().Offer(chosen_.model);
  return true;
}

}  // namespace svgdb
