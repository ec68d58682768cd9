#include "core/recall/measurement.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/status_macros.h"
#include "core/search/planner.h"

namespace svgdb {
namespace {

double GroupedRecallOf(const Distances& found, const Distances& truth) {
  std::vector<double> wanted = truth.hits;
  std::ranges::sort(wanted);
  size_t correct = 0;
  for (size_t i = 0; i < found.hits.size(); ++i) {
    if (found.groups[i] <= truth.groups.back() && std::ranges::binary_search(wanted, found.hits[i]))
      ++correct;
  }
  return std::min(1.0, static_cast<double>(correct) / wanted.size());
}

// Runs one query within one scope, in whatever way a measurement needs.
class Trial {
 public:
  Trial(const DenseField& field, const Scope& scope, const ServedSearch& search, size_t shards,
        Cancelled cancelled)
      : field_(field),
        scope_(scope),
        search_(search),
        shards_(shards),
        cancelled_(cancelled),
        options_(search.options) {}

  absl::StatusOr<Measurement> Measure(bool with_curve) {
    const bool is_known =
        search_.truth.has_value() && search_.truth->version == scope_.view.version;
    truth_ = is_known ? *search_.truth : FindTruth(options_);
    Measurement measurement;
    if (!truth_.distances.hits.empty()) {
      FixedSteering steering({search_.decision.window});
      if (search_.answer.has_value() && search_.answer->version == scope_.view.version) {
        measurement.recall = svgdb::RecallOf(search_.answer->distances, truth_.distances, shards_);
      } else if (search_.decision.window > 0) {
        measurement.recall = RecallOf(Walk(steering, options_.window));
      } else if (!search_.truth.has_value()) {
        measurement.recall = RecallOf(ScanWith(search_.decision.scan_margin));
      }
    } else if (with_curve) {
      ReachNearestPoint();
    }
    if (with_curve && !truth_.distances.hits.empty()) AddCurve(measurement);
    if (cancelled_()) return absl::CancelledError("the measurement was cancelled");
    SVGDB_RETURN_IF_ERROR(status_);
    return measurement;
  }

 private:
  GroupedResult Run(const SearchOptions& options) {
    GroupedResult result =
        SearchPointsOrGroups(field_, scope_, search_.query, options, search_.group_by, cancelled_);
    status_.Update(result.status);
    return result;
  }

  Truth FindTruth(SearchOptions options) {
    options.exact = true;
    return Truth::Of(Run(options), scope_);
  }

  // See RecallCurve::is_stand_in.
  void ReachNearestPoint() {
    const Truth nearest = FindTruth({.k = 1});
    if (nearest.distances.hits.empty()) return;
    options_.max_distance = nearest.distances.hits.front();
    truth_.distances.hits = {options_.max_distance};
    if (search_.group_by.has_value()) truth_.distances.groups = truth_.distances.hits;
  }

  GroupedResult Walk(Steering& steering, size_t start_window) {
    SearchOptions options = options_;
    options.window = start_window;
    options.steering = &steering;
    return Run(options);
  }

  GroupedResult ScanWith(double margin) {
    SearchOptions options = options_;
    options.skips_graph = true;
    options.scan_margin = margin;
    return Run(options);
  }

  // A wider margin lets through all that a narrower one did.
  std::vector<RecallCurve::Point> ScanCurve() {
    std::vector<RecallCurve::Point> points;
    if (scope_.view.code == nullptr) return points;
    while (points.size() < kScanSteps && (points.empty() || points.back().recall < 1) &&
           !cancelled_())
      points.push_back(PointOf(ScanWith(MarginAt(points.size()))));
    return points;
  }

  RecallCurve::Point PointOf(const GroupedResult& result) const {
    return {static_cast<float>(RecallOf(result)), static_cast<float>(result.explanation.cost)};
  }

  double RecallOf(const GroupedResult& result) const {
    return svgdb::RecallOf(Distances::Of(result), truth_.distances, shards_);
  }

  // A wider window now and then misses what a narrower one found, so recall must be full at two
  // steps in a row.
  void AddCurve(Measurement& measurement) {
    RecallCurve curve{.steps = {},
                      .scans = ScanCurve(),
                      .scan_cost = static_cast<float>(truth_.cost),
                      .matches = static_cast<float>(scope_.count),
                      .is_stand_in = options_.max_distance != search_.options.max_distance};
    for (int full = 0; full < 2 && status_.ok() && !cancelled_();) {
      const size_t window = WindowAt(options_.k, curve.steps.size());
      FixedSteering steering({window});
      const GroupedResult result = Walk(steering, options_.window > 0 ? options_.window : window);
      if (curve.steps.empty()) {
        curve.hardness = steering.seen().hardness;
        measurement.locality = steering.seen().locality;
      }
      const RecallCurve::Point point = curve.steps.emplace_back(PointOf(result));
      full = point.recall == 1 ? full + 1 : 0;
      if (point.cost > std::min(curve.scan_cost, 2 * curve.FullScanCost()) || window == kMaxWindow)
        break;
    }
    measurement.curve = std::move(curve);
  }

  const DenseField& field_;
  const Scope& scope_;
  const ServedSearch& search_;
  size_t shards_;
  Cancelled cancelled_;
  SearchOptions options_;
  Truth truth_{};
  absl::Status status_;
};

}  // namespace

// Ids are hashed to shards, so the number of a shard's hits in the merged answer is binomial.
double RecallOf(const Distances& found, const Distances& truth, size_t shards) {
  if (!truth.groups.empty()) return GroupedRecallOf(found, truth);
  const size_t k = truth.hits.size();
  const auto correct_of_first = [&](size_t count) -> double {
    return std::min<size_t>(
        count, std::ranges::upper_bound(found.hits, truth.hits[count - 1]) - found.hits.begin());
  };
  if (shards == 1) return correct_of_first(k) / k;
  double correct = 0;
  double wanted = 0;
  double log_chance = k * std::log(1 - 1.0 / shards);
  for (size_t count = 1; count <= k; ++count) {
    log_chance += std::log((k + 1.0 - count) / (count * (shards - 1.0)));
    correct += std::exp(log_chance) * correct_of_first(count);
    wanted += std::exp(log_chance) * count;
  }
  return correct / wanted;
}

absl::StatusOr<Measurement> MeasureSearch(const DenseField& field, const ServedSearch& search,
                                          bool with_curve, size_t shards, Cancelled cancelled) {
  Measurement measurement;
  if (with_curve || !search.truth.has_value()) {
    const PointTable& points = field.points();
    const Epochs::Guard guard = points.Read();
    const ReadView& all = points.view();
    const FieldView& view = all.field(field.id());
    SlotSet slots = search.filter != nullptr
                        ? points.Evaluate(*search.filter, all, view.live, cancelled)
                        : view.live;
    if (search.own_id.has_value()) {
      if (const std::optional<PointSlot> own = points.Find(*search.own_id)) slots.remove(*own);
    }
    const NodeSets nodes;
    const bool is_whole = search.filter == nullptr && !search.own_id.has_value();
    const Scope scope = is_whole ? Scope::Of(view) : Scope::Of(view).NarrowedTo(slots, &nodes);
    if (scope.count > kAlwaysScan) {
      SVGDB_ASSIGN_OR_RETURN(measurement,
                             Trial(field, scope, search, shards, cancelled).Measure(with_curve));
    }
  }
  if (search.truth.has_value())
    measurement.recall = search.truth->distances.hits.empty() ? std::nullopt : std::optional(1.0);
  return measurement;
}

absl::StatusOr<Measurement> MeasureStoredPoint(
    const DenseField& field, size_t k, size_t shards, std::mt19937& random,
    absl::FunctionRef<bool(std::span<const float>)> is_unfit, Cancelled cancelled) {
  const Epochs::Guard guard = field.points().Read();
  const FieldView& view = field.view();
  if (view.count == 0) return Measurement();
  PointSlot slot = 0;
  view.live.select(random() % view.count, &slot);
  // The point's own edges would lead straight to its neighbours, so the search must avoid its node,
  // and must not find the point's copies either.
  const NodeId node = field.nodes().NodeOf(slot);
  SlotSet others = view.live;
  field.nodes().AnyAt(node, [&](PointSlot copy) {
    others.remove(copy);
    return false;
  });
  if (TopLayer(node) > 0 || node == field.graph().graph().layers[0].root()) return Measurement();
  VectorBuffer buffer;
  SVGDB_ASSIGN_OR_RETURN(const VectorValue value, field.ValueOf(view, slot, buffer));
  const std::span<const float> vector = value.values;
  if (is_unfit(vector)) return Measurement();
  const ServedSearch search = {.query = {vector.begin(), vector.end()},
                               .options = {.k = k, .avoid = node}};
  const NodeSets nodes;
  const Scope scope = Scope::Of(view).NarrowedTo(others, &nodes);
  return Trial(field, scope, search, shards, cancelled).Measure(/*with_curve=*/true);
}

}  // namespace svgdb
