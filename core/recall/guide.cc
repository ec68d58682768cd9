#include "core/recall/guide.h"

#include <algorithm>
#include <cmath>

#include "core/graph/beam_options.h"

namespace svgdb {
namespace {

// Above this sum, the latest queries are taken for another regime. Until that has evidence they get
// four times the window, and above the second sum a scan. Chance reaches the first sum once in
// some ten thousand queries, and the second hardly ever.
constexpr double kShifted = 8;
constexpr double kSurelyShifted = 14;
constexpr double kStepsWhileShifted = 4;
// The sum is capped, so that it soon falls when easier queries return. One query alone never shows
// a shift, even if it is unlike all samples, because most data has such outliers and a scan is
// dear.
constexpr double kMaxSum = 18;
constexpr double kMaxDeviations = 2.5;
constexpr double kUncoveredDeviations = 5;

// Queries that look like stored points may still be harder, so they get this many times the work.
// Leaving a point out tears a hole in the graph, which near full recall is margin enough.
double StoredPointsFactor(double target) { return std::min(1.35, 0.875 + 12.5 * (1 - target)); }

// A small sample has wide margins, so stored points serve until it is this large.
size_t SamplesToReplaceStoredPoints(double target) {
  return std::clamp(4 / (1 - target), 128.0, 512.0);
}

// Without a look at its queries, a kind of search cannot notice that they have become harder. So
// its scans keep a margin at which even the worst query misses only this many times what the target
// allows. A scan's bound is loose at first, which in practice halves those misses.
constexpr double kBlindMisses = 2;

// A margin of 0 stands for an exact scan.
double Safer(double a, double b) { return a == 0 || b == 0 ? 0 : std::max(a, b); }

}  // namespace

double ShiftDetector::Observe(const Policy& policy, float hardness) {
  const double deviations =
      policy.Covers(CellOf(hardness))
          ? std::min((hardness - policy.mean_hardness) / policy.hardness_deviation, kMaxDeviations)
          : kUncoveredDeviations;
  const float before = sum_.load(std::memory_order_relaxed);
  const auto after = static_cast<float>(std::clamp(before + deviations - 0.5, 0.0, kMaxSum));
  if (after != before) sum_.store(after, std::memory_order_relaxed);
  return after;
}

Guide::Guide(const Sources& sources, size_t k, double target, const DataAge& now)
    : evidence_(sources.classes),
      safe_margin_(SafeMargin(target)),
      blind_margin_(MarginForMisses(kBlindMisses * (1 - target))) {
  // The window that a recall needs grows about as the cube root of the collection, so growing it by
  // the share of the nodes that have changed leaves room for data that is also harder.
  const auto source_of = [&](const Evidence& evidence, std::optional<Policy> policy, Basis basis) {
    const double change = std::max(0.0, now.ChangeSince(evidence.changes));
    if (!policy.has_value() || change > DataAge::kExpiry) return std::optional<Source>();
    Source source{*std::move(policy), basis, 2 * std::log2(1 + change)};
    safe_margin_ = Safer(safe_margin_, source.ScanMargin());
    return std::optional(std::move(source));
  };
  for (size_t i = 0; i < kClasses; ++i) {
    if (const Evidence* evidence = evidence_[i].get())
      classes_[i] = source_of(*evidence, evidence->table.PolicyFor(target), Basis::kQueries);
    if (classes_[i].has_value()) is_blank_ = false;
  }

  const Evidence* own = evidence_[0].get();
  const Evidence* stored = sources.stored_points.get();
  if (stored == nullptr ||
      (classes_[0].has_value() && own->table.samples() >= SamplesToReplaceStoredPoints(target))) {
    return;
  }
  stored_points_ =
      source_of(*stored, stored->table.GenerousPolicyFor(target, StoredPointsFactor(target)),
                Basis::kStoredPoints);
  if (!stored_points_.has_value()) return;
  is_blank_ = false;
  stored_points_->k = sources.stored_k;
  if (own == nullptr) return;
  const double shift = 2 * std::log2(1.0 * WindowAt(sources.stored_k, 0) / WindowAt(k, 0));
  const RecallTable::Misses misses = own->table.MissesUnder(stored_points_->policy, shift);
  if (misses.mean - misses.error > 1 - target) stored_points_.reset();
}

size_t Guide::Source::WindowOf(const Effort& effort, size_t search_k) const {
  return effort.is_scan() ? 0 : WindowAt(std::max(k, search_k), effort.step + ageing);
}

Decision Guide::Source::Apply(const Surroundings& seen, size_t search_k, uint64_t matches,
                              double wider_by, Watch& watch) const {
  const int cell = CellOf(seen.hardness);
  const auto start = static_cast<uint32_t>(WindowOf({policy.start_step, 0}, search_k));
  if (watch.start_window.load(std::memory_order_relaxed) != start)
    watch.start_window.store(start, std::memory_order_relaxed);
  const Effort effort = policy.At(cell).WiderBy(wider_by);
  const bool scan_is_cheaper = effort.cost > policy.scan_cost_per_match * matches;
  // Beyond this window a search may end in a scan, which an outlier must not cause on a guess.
  const size_t widest = std::max(kMaxUnfilteredWindow, WindowOf(policy.Measured(cell), search_k));
  const size_t window = scan_is_cheaper ? 0 : std::min(widest, WindowOf(effort, search_k));
  if (wider_by > 0 || !policy.Covers(cell)) return {window, Basis::kNoEvidence};
  return {window, basis, policy.samples, 0, ScanMargin()};
}

Decision Guide::Start(size_t k, const Watch& watch) const {
  const Source* largest = nullptr;
  double saving = 0;
  double margin = stored_points_.has_value() ? safe_margin_ : blind_margin_;
  const auto add = [&](const std::optional<Source>& source) {
    if (!source.has_value()) return;
    margin = Safer(margin, source->ScanMargin());
    saving += source->policy.saving * source->policy.samples;
    if (largest == nullptr || source->policy.samples > largest->policy.samples) largest = &*source;
  };
  std::ranges::for_each(classes_, add);
  add(stored_points_);
  if (largest == nullptr) return {};
  size_t window = watch.start_window.load(std::memory_order_relaxed);
  if (window == 0) window = largest->WindowOf({largest->policy.start_step, 0}, k);
  return {saving > 0 ? window : 0, largest->basis, largest->policy.samples, 0, margin};
}

Decision Guide::Decide(const Surroundings& seen, size_t k, uint64_t matches, Watch& watch) const {
  // The source that the latest queries have outgrown, and by how much.
  const Source* outgrown = nullptr;
  double shift = 0;
  if (stored_points_.has_value()) {
    shift = watch.stored_points.Observe(stored_points_->policy, seen.hardness);
    // A query that is unlike all stored points may be like earlier queries.
    const bool is_covered = stored_points_->policy.Covers(CellOf(seen.hardness));
    if (shift < kShifted && (is_covered || !classes_[0].has_value()))
      return stored_points_->Apply(seen, k, matches, 0, watch);
    outgrown = &*stored_points_;
  }
  Decision decision;
  size_t regime = 0;
  for (;; ++regime) {
    const size_t number = ClassOf(seen.locality, regime);
    const std::optional<Source>& source = classes_[number];
    if (!source.has_value()) {
      if (outgrown != nullptr && shift < kSurelyShifted)
        decision = outgrown->Apply(seen, k, matches, kStepsWhileShifted, watch);
      break;
    }
    shift = watch.classes[number].Observe(source->policy, seen.hardness);
    if (shift < kShifted || regime + 1 == kRegimes) {
      decision = source->Apply(seen, k, matches, 0, watch);
      break;
    }
    outgrown = &*source;
  }
  decision.regime = regime;
  return decision;
}

std::optional<Decision> Guide::Recognise(uint64_t hash, size_t k) const {
  for (const std::shared_ptr<const Evidence>& evidence : evidence_) {
    if (evidence == nullptr) continue;
    for (const auto& [known, step] : evidence->solved) {
      if (known == hash) return Decision{WindowAt(k, step), Basis::kQueries, /*samples=*/1};
    }
  }
  return std::nullopt;
}

Decision Guide::Typical(size_t number, size_t k) const {
  const std::optional<Source>& source =
      stored_points_.has_value() ? stored_points_ : classes_[number];
  if (!source.has_value()) return {};
  const Policy& policy = source->policy;
  return {policy.saving > 0 ? source->WindowOf(policy.typical, k) : 0, source->basis,
          policy.samples};
}

double Guide::CostOf(size_t number) const {
  const std::optional<Source>& source =
      stored_points_.has_value() ? stored_points_ : classes_[number];
  return source.has_value() ? source->policy.cost + std::min(0.0, source->policy.saving) : 0;
}

}  // namespace svgdb
