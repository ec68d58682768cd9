// The window for each hardness of query, for one class of searches and one target recall.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

namespace svgdb {

// Queries are pooled in cells of similar hardness.
inline int CellOf(float hardness) { return static_cast<int>(std::floor(hardness / 0.2F)); }

struct Effort {
  static Effort Scan() { return {0, std::numeric_limits<double>::infinity()}; }
  bool is_scan() const { return std::isinf(cost); }

  // A step costs about a third more than the one before.
  Effort WiderBy(double steps) const { return {step + steps, cost * std::pow(1.33, steps)}; }

  // See WindowAt().
  double step;
  double cost;
};

struct Policy {
  // A query that is harder than every sample doubles its window for each cell, up to this many.
  // Beyond those, the samples say nothing about it.
  static constexpr int kReach = 3;

  bool Covers(int cell) const { return cell < first_cell + std::ssize(efforts) + kReach; }

  // The effort of the nearest cell that the samples span.
  Effort Measured(int cell) const {
    return efforts[std::clamp(cell - first_cell, 0, static_cast<int>(efforts.size()) - 1)];
  }

  Effort At(int cell) const {
    const int beyond = cell - first_cell + 1 - static_cast<int>(efforts.size());
    return beyond <= 0 ? Measured(cell) : efforts.back().WiderBy(2 * std::min(beyond, kReach));
  }

  // Indexed from `first_cell`.
  std::vector<Effort> efforts;
  int first_cell = 0;
  // The effort of the median sample.
  Effort typical{};
  // The guess with which searches start: the step of the median sample, or of an easier one if
  // that is scanned.
  double start_step = 0;
  // The mean of what a sample's query costs, and of what it costs less than a scan.
  double cost = 0;
  double saving = 0;
  double scan_cost_per_match = 0;
  // See MarginAt(). Without a step, scans are exact.
  std::optional<size_t> scan_step{};

  size_t samples = 0;
  double mean_hardness = 0;
  double hardness_deviation = 0;
};

}  // namespace svgdb
