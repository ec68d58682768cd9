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

// A scan's cost rises slowly with its margin, so it gets only this share of the misses that the
// target allows. That leaves more of them to the graph searches.
constexpr double kScanShareOfMisses = 0.5;
constexpr double kScanCostPerStep = 1.2;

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
    mean_matches_ += curve->matches;
    mean_hardness_ += curve->hardness;
    squares += curve->hardness * curve->hardness;
  }
  for (double* sum : {&mean_matches_, &mean_hardness_, &squares}) *sum /= samples_;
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
  const auto add = [&](const RecallCurve* curve, RecallCurve::Point point, Sums& sums) {
    sums.misses += weight_of(curve) * (1 - point.recall);
    sums.squared_misses += weight_of(curve) * (1 - point.recall) * (1 - point.recall);
    sums.cost += point.cost;
  };
  for (const RecallCurve* curve : curves) {
    for (size_t step = 0; step <= kScanSteps; ++step) {
      RecallCurve::Point point = {1, curve->scan_cost};
      if (step < kScanSteps && !curve->scans.empty()) {
        const size_t measured = std::min(step, curve->scans.size() - 1);
        point = curve->scans[measured];
        point.cost *= static_cast<float>(std::pow(kScanCostPerStep, step - measured));
      }
      add(curve, point, cell.scans[step]);
    }
  }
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
      RecallCurve::Point point = has_ended ? curve->steps.back() : curve->steps[step];
      if (has_ended) point.cost = std::max(point.cost, static_cast<float>(mean_cost));
      add(curve, point, sums);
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

bool RecallTable::ScansAt(const Cell& cell, double step, size_t scan) const {
  return step >= kLastStep ||
         WalkAt(cell, step).cost >= survey_cost_ * cell.samples + cell.scans[scan].cost;
}

RecallTable::Sums RecallTable::At(const Cell& cell, double step, size_t scan) const {
  if (!ScansAt(cell, step, scan)) return WalkAt(cell, step);
  Sums sums = cell.scans[scan];
  sums.cost += survey_cost_ * cell.samples;
  return sums;
}

RecallTable::Sums RecallTable::Scanned(size_t scan) const {
  Sums total = Total({std::vector(cells_.size(), kLastStep), scan});
  total.cost -= survey_cost_ * samples_;
  return total;
}

// A small sample cannot show that a scan misses little, but can show that the safe step does not.
size_t RecallTable::ScanFor(double target) const {
  const double exact_cost = Scanned(kScanSteps).cost;
  for (size_t scan = 0; scan < kScanSteps && Scanned(scan).cost < exact_cost; ++scan) {
    const Misses misses = MissesOf(Scanned(scan), weight_);
    const double errors = scan < SafeScanStep(target) ? 2 : 0;
    if (misses.mean + errors * misses.error <= kScanShareOfMisses * (1 - target)) return scan;
  }
  return kScanSteps;
}

RecallTable::Sums RecallTable::Total(const Steps& steps) const {
  Sums total;
  for (size_t i = 0; i < cells_.size(); ++i) {
    const Sums sums = At(cells_[i], steps.walks[i], steps.scan);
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
  Steps steps{{}, policy.scan_step.value_or(kScanSteps)};
  for (const Cell& cell : cells_) {
    const Effort effort = policy.At(cell.number);
    steps.walks.push_back(effort.is_scan() ? kLastStep : effort.step + shift);
  }
  return MissesOf(Total(steps), weight_);
}

RecallTable::Steps RecallTable::Fit(double slope, const Steps& floors,
                                    absl::FunctionRef<bool(const Sums&)> suffices) const {
  Steps steps = floors;
  const int top =
      CellOf(static_cast<float>(mean_hardness_ + kMaxRisingDeviations * hardness_deviation_));
  const auto rise = [&](const Cell& cell) {
    return slope * (std::min(cell.number, top) - cells_.front().number);
  };
  const auto set_level = [&](double level) {
    for (size_t i = 0; i < cells_.size(); ++i)
      steps.walks[i] = std::max(floors.walks[i], level + rise(cells_[i]));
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
  Steps floors{{}, ScanFor(target)};
  for (const Cell& cell : cells_) {
    floors.walks.push_back(Bisect(0, kLastStep, [&](double step) {
      const double weight = std::max(1.0, cell.weight);
      const Misses misses = MissesOf(At(cell, step, floors.scan), weight, 1 / weight);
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
  const double scan_cost = Scanned(steps.scan).cost / samples_;
  Policy policy{.efforts = {},
                .first_cell = cells_.front().number,
                .cost = Total(steps).cost / samples_,
                .saving = scan_cost - Total(steps).cost / samples_,
                .scan_cost_per_match = scan_cost / mean_matches_,
                .scan_step = steps.scan < kScanSteps ? std::optional(steps.scan) : std::nullopt,
                .samples = samples_,
                .mean_hardness = mean_hardness_,
                .hardness_deviation = hardness_deviation_};
  double easier = 0;
  for (size_t i = 0; i < cells_.size(); ++i) {
    const Cell& cell = cells_[i];
    const Effort effort =
        ScansAt(cell, steps.walks[i], steps.scan)
            ? Effort::Scan()
            : Effort{steps.walks[i], WalkAt(cell, steps.walks[i]).cost / cell.samples};
    policy.efforts.resize(cell.number - policy.first_cell + 1, effort);
    if (easier < 0.5 * samples_) policy.typical = effort;
    if (easier < 0.5 * samples_ && !effort.is_scan()) policy.start_step = effort.step;
    easier += cell.samples;
  }
  return policy;
}

}  // namespace svgdb
