// Decides how much work a query gets, from the evidence on its kind of search.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>

#include "core/recall/recall_sample.h"

namespace svgdb {

// A kind of search falls into classes, each with its own sample: one for each locality, and for
// each of these a few regimes. A run of queries that are clearly harder than the sample of one
// regime belongs to the next. Questions thus get their own sample on a collection that has so far
// been asked only passages, even where a single question could pass for a passage.
inline constexpr size_t kRegimes = 3;
inline constexpr size_t kClasses = kLocalities * kRegimes;
inline size_t ClassOf(Locality locality, size_t regime) {
  return static_cast<size_t>(locality) * kRegimes + regime;
}

// Page's cumulative sum (CUSUM) of how much harder the latest queries are than a sample.
// Thread-safe, although a race may lose a query.
class ShiftDetector {
 public:
  // Returns the logarithm of the odds that the mean hardness has risen by a standard deviation.
  double Observe(const Policy& policy, float hardness);

 private:
  std::atomic<float> sum_ = 0;
};

// What the searches of one kind share, and change as they go.
struct Watch {
  std::array<ShiftDetector, kClasses> classes;
  ShiftDetector stored_points;
  // The window at which the next search starts, or 0.
  std::atomic<uint32_t> start_window = 0;
};

struct Decision {
  // 0 for a scan.
  size_t window = 0;
  Basis basis = Basis::kNoEvidence;
  size_t samples = 0;
  size_t regime = 0;
  // As in SearchOptions. Only a decision with evidence sets it.
  double scan_margin = 0;
};

// Holds the policies of one kind of search for one target. It never changes.
class Guide {
 public:
  struct Sources {
    std::array<std::shared_ptr<const Evidence>, kClasses> classes{};
    // The evidence of stored points as queries, if it applies, and the k of its searches.
    std::shared_ptr<const Evidence> stored_points{};
    size_t stored_k = 0;
  };

  Guide(const Sources& sources, size_t k, double target, const DataAge& now);

  // Whether no sample is large enough yet to say anything about this kind of search.
  bool is_blank() const { return is_blank_; }
  // The margin for a scan that no policy has chosen. It is 0 if any sample needs exact scans.
  double safe_margin() const { return safe_margin_; }
  // What to do without a look at the query: a scan, or the window at which to take that look.
  Decision Start(size_t k, const Watch& watch) const;
  // `matches` is the number of points that a scan would cover.
  Decision Decide(const Surroundings& seen, size_t k, uint64_t matches, Watch& watch) const;
  // For a query without other evidence: whether this very query has been measured.
  std::optional<Decision> Recognise(uint64_t hash, size_t k) const;
  // What the median query of a class gets.
  Decision Typical(size_t number, size_t k) const;
  // What the queries of a class cost in the mean, or 0 if that is not known.
  double CostOf(size_t number) const;

 private:
  // A policy, and what its use has to make up for.
  struct Source {
    size_t WindowOf(const Effort& effort, size_t k) const;
    double ScanMargin() const {
      return policy.scan_step.has_value() ? MarginAt(*policy.scan_step) : 0;
    }
    Decision Apply(const Surroundings& seen, size_t k, uint64_t matches, double wider_by,
                   Watch& watch) const;

    Policy policy;
    Basis basis;
    // The steps that are added because the data has changed since the sample.
    double ageing;
    // The k that the policy's steps count from, if not the search's own.
    size_t k = 0;
  };

  std::array<std::shared_ptr<const Evidence>, kClasses> evidence_;
  std::array<std::optional<Source>, kClasses> classes_;
  std::optional<Source> stored_points_;
  bool is_blank_ = true;
  double safe_margin_;
  // The least margin for a scan that starts without a look at its query.
  double blind_margin_;
};

}  // namespace svgdb
