// Finds the window that gives a recall.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/search/planner.h"
#include "core/search/searcher.h"

namespace svgdb {

// One query's recall at a series of windows, which starts at k and grows by a quarter at each step.
class RecallCurve {
 public:
  // Compares searches with an exact one, step by step, until they miss nothing. A hit that is as
  // near as the true k-th counts as correct. The scope must not be empty. Returns Cancelled if the
  // measurement was cut short.
  static absl::StatusOr<RecallCurve> Measure(const DenseField& field, const Scope& scope,
                                             std::span<const float> query, SearchOptions options,
                                             Cancelled cancelled);

  static size_t WindowAt(size_t k, size_t step);

  RecallCurve(std::vector<float> recalls, float recall_as_asked, size_t first_scan = SIZE_MAX)
      : recalls_(std::move(recalls)), recall_as_asked_(recall_as_asked), first_scan_(first_scan) {}

  size_t steps() const { return recalls_.size(); }
  // Steps past the last one measured have the last one's recall.
  float At(size_t step) const { return recalls_[std::min(step, steps() - 1)]; }
  // The first step that was answered by a scan, or SIZE_MAX.
  size_t first_scan() const { return first_scan_; }
  // The recall under the options that were passed to Measure().
  float recall_as_asked() const { return recall_as_asked_; }

 private:
  std::vector<float> recalls_;
  float recall_as_asked_;
  size_t first_scan_;
};

// Estimates the mean recall at each window, for one k, from a sample of recall curves.
class RecallTable {
 public:
  RecallTable(size_t k, std::span<const RecallCurve* const> curves);

  size_t samples() const { return samples_; }

  // The smallest window whose mean recall is above the target by a margin of standard errors, so
  // that a small sample errs towards recall. Returns nothing if the sample cannot show that of any
  // window.
  std::optional<double> WindowFor(double target) const;
  // The window past which no sample gained anything.
  size_t widest_window() const { return RecallCurve::WindowAt(k_, assured_.size() - 1); }

  // Whether the two samples differ by more than chance, around the window for `target`.
  bool DiffersFrom(const RecallTable& other, double target) const;

 private:
  struct Moments {
    double mean = 0;
    double variance = 0;
  };

  size_t StepFor(double target) const;
  Moments MomentsAt(size_t step) const { return moments_[std::min(step, moments_.size() - 1)]; }

  size_t k_;
  size_t samples_;
  size_t first_scan_ = SIZE_MAX;
  // Both are indexed by step. `assured_` is the mean less its margin.
  std::vector<Moments> moments_;
  std::vector<double> assured_;
};

}  // namespace svgdb
