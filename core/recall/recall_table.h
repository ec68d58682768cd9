// From a recall to the window that gives it.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/search/searcher.h"

namespace svgdb {

// One query's recall at a ladder of windows, which starts at k and grows by a quarter a rung.
class RecallLadder {
 public:
  // Compares searches with an exact one, rung by rung, until they miss nothing. A hit that is as
  // near as the k-th counts. The scope must have a point. Returns Cancelled if it was cut short.
  static absl::StatusOr<RecallLadder> Measure(const PointIndex& index, const Scope& scope,
                                              std::span<const float> query, SearchOptions options,
                                              Cancelled cancelled);

  static size_t WindowAt(size_t k, size_t rung);

  RecallLadder(std::vector<float> recalls, float recall_as_asked, size_t first_scan = SIZE_MAX)
      : recalls_(std::move(recalls)), recall_as_asked_(recall_as_asked), first_scan_(first_scan) {}

  size_t rungs() const { return recalls_.size(); }
  // The last rung stands for all above it.
  float At(size_t rung) const { return recalls_[std::min(rung, rungs() - 1)]; }
  // The first rung that was answered by a scan, if it climbed that far.
  size_t first_scan() const { return first_scan_; }
  // Under the options that were passed.
  float recall_as_asked() const { return recall_as_asked_; }

 private:
  std::vector<float> recalls_;
  float recall_as_asked_;
  size_t first_scan_;
};

// What a sample of ladders for one k says of all queries like theirs.
class RecallTable {
 public:
  RecallTable(size_t k, std::span<const RecallLadder* const> ladders);

  size_t samples() const { return samples_; }

  // The smallest window whose mean recall is two standard errors above the target, so that a
  // small sample errs towards recall. Nothing if the sample cannot show that of any window.
  std::optional<double> WindowFor(double target) const;
  // The window past which no sample gained anything.
  size_t widest_window() const { return RecallLadder::WindowAt(k_, assured_.size() - 1); }

  // Whether the two samples differ by more than chance, around the window for `target`.
  bool DiffersFrom(const RecallTable& other, double target) const;

 private:
  struct Moments {
    double mean = 0;
    double variance = 0;
  };

  size_t RungFor(double target) const;
  Moments MomentsAt(size_t rung) const { return moments_[std::min(rung, moments_.size() - 1)]; }

  size_t k_;
  size_t samples_;
  size_t first_scan_ = SIZE_MAX;
  // By rung.
  std::vector<Moments> moments_;
  std::vector<double> assured_;
};

}  // namespace svgdb
