#include "core/recall/recall_table.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace svgdb {
namespace {

constexpr size_t kMinSamples = 20;
// Ranges with no point in them count only as far as a sample has fewer other searches than this,
// because all of a workload's ranges may be empty.
constexpr double kEnoughWithHits = 256;
// The step at which even the narrowest window has grown to kMaxWindow.
constexpr double kLastStep = 26;
// The rates that are tried, in steps for each cell.
constexpr double kSlopes[] = {0, 0.3, 0.6, 0.9, 1.2, 1.6};
constexpr double kGenerousSlope = 0.9;
// The window rises only up to this many standard deviations above the mean hardness. Some data has
// a long tail of hardness, on which a steady rise would end in scans.
constexpr double kMaxRisingDeviations = 3;
// How many times the misses that the target allows a single cell may have. Holding every cell to
// the target itself lifts the mean well above it, which costs about 12% more than one fixed window.
constexpr double kMostMissedInCell = 2;

// How many standard errors a mean recall must lie above its target. One is enough where falling
// short by another would still leave recall within 0.01 of the target.
double ErrorsToSpare(double error) { return std::clamp(error / 0.006, 1.0, 2.0); }

// The smallest value between the bounds that suffices, or else `high`.
double Bisect(double low, double high, absl::FunctionRef<bool(double)> suffices) {
  if (suffices(low)) return low;
  while (high - low > 0.02) {
    const double middle = (low + high) / 2;
    (suffices(middle) ? high : low) = middle;
  }
  return high;
}

}  // namespace

RecallTable::RecallTable(std::span<const RecallCurve* const> curves, double survey_cost)
    : samples_(curves.size()), survey_cost_(survey_cost) {
  const double stand_ins = std::ranges::count(curves, true, &RecallCurve::is_stand_in);
  const double with_hits = samples_ - stand_ins;
  weight_ = std::clamp<double>(kEnoughWithHits, with_hits, samples_);
  if (stand_ins > 0) stand_in_weight_ = (weight_ - with_hits) / stand_ins;
  std::map<int, std::vector<const RecallCurve*>> by_cell;
  size_t steps = 0;
  double squares = 0;
  for (const RecallCurve* curve : curves) {
    by_cell[CellOf(curve->hardness)].push_back(curve);
    steps = std::max(steps, curve->steps.size());
    scan_cost_ += curve->scan_cost;
    scan_cost_per_match_ += curve->scan_cost / curve->matches;
    mean_hardness_ += curve->hardness;
    squares += curve->hardness * curve->hardness;
  }
  for (double* sum : {&scan_cost_, &scan_cost_per_match_, &mean_hardness_, &squares})
    *sum /= samples_;
  hardness_deviation_ = std::sqrt(std::max(0.01, squares - mean_hardness_ * mean_hardness_));
  for (const auto& [number, members] : by_cell) cells_.push_back(Summarise(members, steps));
}

// Past its end a curve keeps its recall, and costs what the longer curves of its cell cost. Chance
// is not allowed to make a wider window look worse or cheaper.
RecallTable::Cell RecallTable::Summarise(std::span<const RecallCurve* const> curves,
                                         size_t steps) const {
  Cell cell{CellOf(curves.front()->hardness), static_cast<double>(curves.size()), 0, {}};
  const auto weight_of = [&](const RecallCurve* curve) {
    return curve->is_stand_in ? stand_in_weight_ : 1;
  };
  for (const RecallCurve* curve : curves) cell.weight += weight_of(curve);
  cell.steps.resize(steps);
  double mean_cost = 0;
  for (size_t step = 0; step < steps; ++step) {
    double sum = 0;
    size_t measured = 0;
    for (const RecallCurve* curve : curves) {
      if (step >= curve->steps.size()) continue;
      sum += curve->steps[step].cost;
      ++measured;
    }
    mean_cost = measured > 0 ? sum / measured : Effort{0, mean_cost}.WiderBy(1).cost;
    Sums& sums = cell.steps[step];
    for (const RecallCurve* curve : curves) {
      const bool has_ended = step >= curve->steps.size();
      const RecallCurve::Point point = has_ended ? curve->steps.back() : curve->steps[step];
      sums.misses += weight_of(curve) * (1 - point.recall);
      sums.squared_misses += weight_of(curve) * (1 - point.recall) * (1 - point.recall);
      sums.cost += has_ended ? std::max<double>(point.cost, mean_cost) : point.cost;
    }
    if (step > 0) sums.cost = std::max(sums.cost, cell.steps[step - 1].cost);
  }
  for (size_t step = steps - 1; step > 0; --step) {
    const Sums& wider = cell.steps[step];
    Sums& narrower = cell.steps[step - 1];
    if (narrower.misses < wider.misses)
      narrower = {wider.misses, wider.squared_misses, narrower.cost};
  }
  return cell;
}

RecallTable::Sums RecallTable::WalkAt(const Cell& cell, double step) {
  const auto below = static_cast<size_t>(step);
  if (below + 1 >= cell.steps.size()) {
    Sums last = cell.steps.back();
    last.cost = Effort{0, last.cost}.WiderBy(step + 1 - cell.steps.size()).cost;
    return last;
  }
  const auto between = [&](double Sums::* sum) {
    return std::lerp(cell.steps[below].*sum, cell.steps[below + 1].*sum, step - below);
  };
  return {between(&Sums::misses), between(&Sums::squared_misses), between(&Sums::cost)};
}

bool RecallTable::ScansAt(const Cell& cell, double step) const {
  return step >= kLastStep || WalkAt(cell, step).cost >= (survey_cost_ + scan_cost_) * cell.samples;
}

RecallTable::Sums RecallTable::At(const Cell& cell, double step) const {
  if (ScansAt(cell, step)) return {.cost = (survey_cost_ + scan_cost_) * cell.samples};
  return WalkAt(cell, step);
}

RecallTable::Sums RecallTable::Total(const Steps& steps) const {
  Sums total;
  for (size_t i = 0; i < cells_.size(); ++i) {
    const Sums sums = At(cells_[i], steps[i]);
    total = {total.misses + sums.misses, total.squared_misses + sums.squared_misses,
             total.cost + sums.cost};
  }
  return total;
}

RecallTable::Misses RecallTable::MissesOf(const Sums& sums, double samples, double unseen) {
  const double squares = sums.squared_misses - sums.misses * sums.misses / samples;
  return {sums.misses / samples, std::sqrt(std::max(0.0, squares) + unseen) / samples};
}

RecallTable::Misses RecallTable::MissesUnder(const Policy& policy, double shift) const {
  Steps steps;
  for (const Cell& cell : cells_) {
    const Effort effort = policy.At(cell.number);
    steps.push_back(effort.is_scan() ? kLastStep : effort.step + shift);
  }
  return MissesOf(Total(steps), weight_);
}

RecallTable::Steps RecallTable::Fit(double slope, const Steps& floors,
                                    absl::FunctionRef<bool(const Sums&)> suffices) const {
  Steps steps(cells_.size());
  const int top =
      CellOf(static_cast<float>(mean_hardness_ + kMaxRisingDeviations * hardness_deviation_));
  const auto rise = [&](const Cell& cell) {
    return slope * (std::min(cell.number, top) - cells_.front().number);
  };
  const auto set_level = [&](double level) {
    for (size_t i = 0; i < cells_.size(); ++i)
      steps[i] = std::max(floors[i], level + rise(cells_[i]));
  };
  set_level(Bisect(-rise(cells_.back()), kLastStep, [&](double level) {
    set_level(level);
    return suffices(Total(steps));
  }));
  return steps;
}

std::optional<RecallTable::Steps> RecallTable::CheapestFor(double target) const {
  const double allowed = 1 - target;
  // No sample could show a target such as 0.9999, so a full one only has to miss far less.
  const double max_margin = samples_ >= kFullSize ? 0.75 * allowed : 1;
  const auto suffices = [&](const Sums& total) {
    const Misses misses = MissesOf(total, weight_);
    return misses.mean + std::min(max_margin, ErrorsToSpare(misses.error) * misses.error) <=
           allowed;
  };
  if (samples_ < kMinSamples || !suffices({})) return std::nullopt;

  // One sample that no window satisfies must not make its cell scan, but a few must.
  Steps floors;
  for (const Cell& cell : cells_) {
    floors.push_back(Bisect(0, kLastStep, [&](double step) {
      const double weight = std::max(1.0, cell.weight);
      const Misses misses = MissesOf(At(cell, step), weight, 1 / weight);
      return misses.mean - misses.error <= kMostMissedInCell * allowed;
    }));
  }
  std::optional<Steps> best;
  for (const double slope : kSlopes) {
    Steps steps = Fit(slope, floors, suffices);
    if (!best.has_value() || Total(steps).cost < Total(*best).cost) best = std::move(steps);
  }
  return best;
}

std::optional<Policy> RecallTable::PolicyFor(double target) const {
  const std::optional<Steps> steps = CheapestFor(target);
  return steps.has_value() ? std::optional(PolicyOf(*steps)) : std::nullopt;
}

std::optional<Policy> RecallTable::GenerousPolicyFor(double target, double factor) const {
  const std::optional<Steps> least = CheapestFor(target);
  if (!least.has_value()) return std::nullopt;
  const double budget = factor * Total(*least).cost;
  return PolicyOf(
      Fit(kGenerousSlope, *least, [&](const Sums& sums) { return sums.cost >= budget; }));
}

// A cell without samples is treated like the next harder one.
Policy RecallTable::PolicyOf(const Steps& steps) const {
  Policy policy{.efforts = {},
                .first_cell = cells_.front().number,
                .saving = scan_cost_ - Total(steps).cost / samples_,
                .scan_cost_per_match = scan_cost_per_match_,
                .samples = samples_,
                .mean_hardness = mean_hardness_,
                .hardness_deviation = hardness_deviation_};
  double easier = 0;
  for (size_t i = 0; i < cells_.size(); ++i) {
    const Cell& cell = cells_[i];
    const Effort effort = ScansAt(cell, steps[i])
                              ? Effort::Scan()
                              : Effort{steps[i], WalkAt(cell, steps[i]).cost / cell.samples};
    policy.efforts.resize(cell.number - policy.first_cell + 1, effort);
    if (easier < 0.5 * samples_) policy.typical = effort;
    if (easier < 0.5 * samples_ && !effort.is_scan()) policy.start_step = effort.step;
    easier += cell.samples;
  }
  return policy;
}

}  // namespace svgdb
