// Finds the cheapest windows that give a recall.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/recall/policy.h"
#include "core/recall/recall_curve.h"

namespace svgdb {

// Sums up a sample of recall curves by cell of hardness and by step.
//
// A cell alone has too few samples for a tight estimate. So the window grows with hardness at one
// rate in all cells, and the rate and the level are fitted to the whole sample. A cell gets more
// than that only if its own samples clearly miss over twice as much as the target allows.
class RecallTable {
 public:
  // A sample of this size is complete.
  static constexpr size_t kFullSize = 1024;

  // The mean share of neighbours that the samples miss, and the standard error of that mean.
  struct Misses {
    double mean;
    double error;
  };

  // There must be a curve. `survey_cost` is what a search has spent when it is steered to a scan.
  RecallTable(std::span<const RecallCurve* const> curves, double survey_cost);

  size_t samples() const { return samples_; }

  // The cheapest policy whose mean recall is above the target by a margin of standard errors, so
  // that a small sample errs towards recall. Returns nothing if the sample is too small to show
  // that of any policy.
  std::optional<Policy> PolicyFor(double target) const;
  // Like PolicyFor(), but spends `factor` times as much, and most of the extra on hard queries.
  std::optional<Policy> GenerousPolicyFor(double target, double factor) const;

  // What this sample would miss under the policy of another, with every step raised by `shift`.
  Misses MissesUnder(const Policy& policy, double shift = 0) const;

 private:
  // Sums over samples.
  struct Sums {
    double misses = 0;
    double squared_misses = 0;
    double cost = 0;
  };

  struct Cell {
    int number;
    double samples;
    // What the samples count for in the mean recall.
    double weight;
    std::vector<Sums> steps;
    // The approximate scans at each step, and then the exact ones.
    std::array<Sums, kScanSteps + 1> scans{};
  };

  // What a policy does.
  struct Steps {
    // The step of each of `cells_`.
    std::vector<double> walks;
    // The index into Cell::scans, for the cells in which a scan costs less.
    size_t scan;
  };

  Cell Summarise(std::span<const RecallCurve* const> curves, size_t steps) const;
  static Sums WalkAt(const Cell& cell, double step);
  bool ScansAt(const Cell& cell, double step, size_t scan) const;
  // Like WalkAt(), but of a scan where that is cheaper.
  Sums At(const Cell& cell, double step, size_t scan) const;
  Sums Total(const Steps& steps) const;
  // A query that finds nothing may be too rare to be in the sample, so the variance counts `unseen`
  // more of them.
  static Misses MissesOf(const Sums& sums, double samples, double unseen = 1);

  // The sums of all samples, if each is scanned.
  Sums Scanned(size_t scan) const;
  size_t ScanFor(double target) const;
  std::optional<Steps> CheapestFor(double target) const;
  // The lowest steps that rise with hardness at `slope`, are at least `floors`, and suffice.
  Steps Fit(double slope, const Steps& floors, absl::FunctionRef<bool(const Sums&)> suffices) const;
  Policy PolicyOf(const Steps& steps) const;

  size_t samples_;
  double weight_ = 0;
  double stand_in_weight_ = 0;
  double survey_cost_;
  double mean_matches_ = 0;
  double mean_hardness_ = 0;
  double hardness_deviation_ = 0;
  // Those that have samples, the easiest first.
  std::vector<Cell> cells_;
};

}  // namespace svgdb
