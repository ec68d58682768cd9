#include "core/recall/recall_table.h"

#include <algorithm>
#include <cmath>

namespace svgdb {
namespace {

// How many standard errors a mean recall must lie above its target. Near full recall, a second
// error can make searches a fifth slower, so a large sample gets by with one.
double ErrorsToSpare(double recall, size_t samples) {
  return recall > 0.98 && samples >= 512 ? 1 : 2;
}

// Two samples differ if their means are this many standard errors apart. The test is repeated after
// every measurement, so it must seldom fire by chance.
constexpr double kDriftErrors = 4;

}  // namespace

size_t RecallCurve::WindowAt(size_t k, size_t step) {
  size_t window = k;
  for (; step > 0 && window < kMaxWindow; --step) window += (window + 3) / 4;
  return std::min(window, kMaxWindow);
}

absl::StatusOr<RecallCurve> RecallCurve::Measure(const DenseField& field, const Scope& scope,
                                                 std::span<const float> query,
                                                 SearchOptions options, Cancelled cancelled) {
  SearchOptions exact = options;
  exact.exact = true;
  const SearchResult truth = Search(field, scope, query, exact, cancelled);
  absl::Status status = truth.status;
  const auto is_true = [&](const Hit& hit) { return hit.distance <= truth.hits.back().distance; };
  const auto scans = [&] {
    return !Planner(field.vectors().metric(), scope, options).PrefersGraph();
  };
  // A search that would scan misses nothing, so it is not run.
  const auto recall = [&]() -> float {
    if (scans()) return 1;
    const SearchResult found = Search(field, scope, query, options, cancelled);
    status.Update(found.status);
    return static_cast<float>(std::ranges::count_if(found.hits, is_true)) / truth.hits.size();
  };

  const float as_asked = recall();
  std::vector<float> recalls;
  size_t first_scan = SIZE_MAX;
  // A wider window now and then misses what a narrower one found, so recall must be full at two
  // steps in a row.
  for (int full = 0; full < 2 && status.ok() && !cancelled();) {
    options.exact = false;
    options.window = WindowAt(options.k, recalls.size());
    if (scans()) first_scan = std::min(first_scan, recalls.size());
    recalls.push_back(recall());
    full = recalls.back() == 1 ? full + 1 : 0;
    if (options.window == kMaxWindow) break;
  }
  if (cancelled()) return absl::CancelledError("the measurement was cancelled");
  if (!status.ok()) return status;
  return RecallCurve(std::move(recalls), as_asked, first_scan);
}

RecallTable::RecallTable(size_t k, std::span<const RecallCurve* const> curves)
    : k_(k), samples_(curves.size()) {
  size_t steps = 1;
  for (const RecallCurve* curve : curves) {
    steps = std::max(steps, curve->steps());
    first_scan_ = std::min(first_scan_, curve->first_scan());
  }
  const auto count = static_cast<double>(samples_);
  for (size_t step = 0; step < steps; ++step) {
    double sum = 0;
    double squares = 0;
    for (const RecallCurve* curve : curves) {
      sum += curve->At(step);
      squares += curve->At(step) * curve->At(step);
    }
    // A query that finds nothing may be too rare to be in the sample, so the variance counts one
    // such query.
    const Moments moments = {sum / count, (squares - sum * sum / count + 1) / count};
    moments_.push_back(moments);
    assured_.push_back(moments.mean -
                       ErrorsToSpare(moments.mean, samples_) * std::sqrt(moments.variance / count));
  }
}

size_t RecallTable::StepFor(double target) const {
  return std::ranges::find_if(assured_, [&](double recall) { return recall >= target; }) -
         assured_.begin();
}

std::optional<double> RecallTable::WindowFor(double target) const {
  const size_t step = StepFor(target);
  if (step == assured_.size()) return std::nullopt;
  // Recall jumps where graph searches give way to scans, so that step is not interpolated.
  if (step == 0 || step >= first_scan_) return RecallCurve::WindowAt(k_, step);
  // Between two steps, misses fall about as a power of the window.
  const double share = std::log((1 - assured_[step - 1]) / (1 - target)) /
                       std::log((1 - assured_[step - 1]) / (1 - assured_[step]));
  const double below = RecallCurve::WindowAt(k_, step - 1);
  return below * std::pow(RecallCurve::WindowAt(k_, step) / below, share);
}

bool RecallTable::DiffersFrom(const RecallTable& other, double target) const {
  // Above 0.95, misses are too few to show a difference.
  const size_t step = StepFor(std::min(target, 0.95));
  const Moments own = MomentsAt(step);
  const Moments others = other.MomentsAt(step);
  const double error =
      std::sqrt(std::max(own.variance, others.variance) * (1.0 / samples_ + 1.0 / other.samples_));
  return std::abs(own.mean - others.mean) > kDriftErrors * error;
}

}  // namespace svgdb
