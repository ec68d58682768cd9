#include "core/recall/recall_table.h"

#include <algorithm>
#include <cmath>

namespace svgdb {
namespace {

// In standard errors. The last misses are so dear that a second error there can cost a fifth more.
double ErrorsToSpare(double recall, size_t samples) {
  return recall > 0.98 && samples >= 512 ? 1 : 2;
}

// The test is repeated after every sample, so it must seldom fire by chance.
constexpr double kDriftErrors = 4;

}  // namespace

size_t RecallLadder::WindowAt(size_t k, size_t rung) {
  size_t window = k;
  for (; rung > 0 && window < kMaxWindow; --rung) window += (window + 3) / 4;
  return std::min(window, kMaxWindow);
}

absl::StatusOr<RecallLadder> RecallLadder::Measure(const PointIndex& index, const Scope& scope,
                                                   std::span<const float> query,
                                                   SearchOptions options, Cancelled cancelled) {
  SearchOptions exact = options;
  exact.exact = true;
  const SearchResult truth = Search(index, scope, query, exact, cancelled);
  absl::Status status = truth.status;
  const auto is_true = [&](const Hit& hit) { return hit.distance <= truth.hits.back().distance; };
  // A search that would scan finds all, and is not run.
  const auto recall = [&]() -> float {
    if (Scans(index, scope, options)) return 1;
    const SearchResult found = Search(index, scope, query, options, cancelled);
    status.Update(found.status);
    return static_cast<float>(std::ranges::count_if(found.hits, is_true)) / truth.hits.size();
  };

  const float as_asked = recall();
  std::vector<float> recalls;
  size_t first_scan = SIZE_MAX;
  // A wider window now and then misses what a narrower one found, so one full rung is not enough.
  for (int full = 0; full < 2 && status.ok() && !cancelled();) {
    options.exact = false;
    options.window = WindowAt(options.k, recalls.size());
    if (Scans(index, scope, options)) first_scan = std::min(first_scan, recalls.size());
    recalls.push_back(recall());
    full = recalls.back() == 1 ? full + 1 : 0;
    if (options.window == kMaxWindow) break;
  }
  if (cancelled()) return absl::CancelledError("the measurement was cancelled");
  if (!status.ok()) return status;
  return RecallLadder(std::move(recalls), as_asked, first_scan);
}

RecallTable::RecallTable(size_t k, std::span<const RecallLadder* const> ladders)
    : k_(k), samples_(ladders.size()) {
  size_t rungs = 1;
  for (const RecallLadder* ladder : ladders) {
    rungs = std::max(rungs, ladder->rungs());
    first_scan_ = std::min(first_scan_, ladder->first_scan());
  }
  const auto count = static_cast<double>(samples_);
  for (size_t rung = 0; rung < rungs; ++rung) {
    double sum = 0;
    double squares = 0;
    for (const RecallLadder* ladder : ladders) {
      sum += ladder->At(rung);
      squares += ladder->At(rung) * ladder->At(rung);
    }
    // A query that finds nothing may be too rare for the sample, so the variance counts one more.
    const Moments moments = {sum / count, (squares - sum * sum / count + 1) / count};
    moments_.push_back(moments);
    assured_.push_back(moments.mean -
                       ErrorsToSpare(moments.mean, samples_) * std::sqrt(moments.variance / count));
  }
}

size_t RecallTable::RungFor(double target) const {
  return std::ranges::find_if(assured_, [&](double recall) { return recall >= target; }) -
         assured_.begin();
}

std::optional<double> RecallTable::WindowFor(double target) const {
  const size_t rung = RungFor(target);
  if (rung == assured_.size()) return std::nullopt;
  // Recall jumps where walks give way to scans.
  if (rung == 0 || rung >= first_scan_) return RecallLadder::WindowAt(k_, rung);
  // Between two rungs, misses fall about as a power of the window.
  const double share = std::log((1 - assured_[rung - 1]) / (1 - target)) /
                       std::log((1 - assured_[rung - 1]) / (1 - assured_[rung]));
  const double below = RecallLadder::WindowAt(k_, rung - 1);
  return below * std::pow(RecallLadder::WindowAt(k_, rung) / below, share);
}

bool RecallTable::DiffersFrom(const RecallTable& other, double target) const {
  const size_t rung = RungFor(std::min(target, 0.95));  // Above that, misses are too few to tell.
  const Moments own = MomentsAt(rung);
  const Moments others = other.MomentsAt(rung);
  const double error =
      std::sqrt(std::max(own.variance, others.variance) * (1.0 / samples_ + 1.0 / other.samples_));
  return std::abs(own.mean - others.mean) > kDriftErrors * error;
}

}  // namespace svgdb
