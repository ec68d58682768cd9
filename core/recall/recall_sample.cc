#include "core/recall/recall_sample.h"

#include <algorithm>
#include <cmath>

#include "core/base/bytes.h"

namespace svgdb {
namespace {

// This many of the newest rows are compared with all earlier ones, after each few that are added.
constexpr size_t kNewestRows = 128;
constexpr size_t kRowsPerComparison = 16;
// Two samples differ if their means are this many standard errors apart. The test is repeated all
// the time, so it must seldom fire by chance.
constexpr double kDriftErrors = 4;

bool IsValid(const RecallCurve& curve) {
  const auto is_positive = [](float value) { return value > 0 && std::isfinite(value); };
  const auto is_valid = [&](const RecallCurve::Point& point) {
    return point.recall >= 0 && point.recall <= 1 && is_positive(point.cost);
  };
  return !curve.steps.empty() && std::ranges::all_of(curve.steps, is_valid) &&
         std::ranges::all_of(curve.scans, is_valid) && std::abs(curve.hardness) <= kMaxHardness &&
         is_positive(curve.scan_cost) && is_positive(curve.matches);
}

}  // namespace

size_t RecallSample::CountFresh(const DataAge& now) const {
  return std::ranges::count_if(rows_, [&](const Row& row) { return row.IsFresh(now); });
}

bool RecallSample::HasFresh(uint64_t hash, const DataAge& now) const {
  const auto row = std::ranges::find(rows_, hash, &Row::hash);
  return row != rows_.end() && row->IsFresh(now);
}

void RecallSample::Add(uint64_t hash, RecallCurve curve, const DataAge& now, double target) {
  std::erase_if(rows_, [&](const Row& row) { return row.hash == hash; });
  rows_.push_back({hash, now.changes, std::move(curve)});
  if (rows_.size() > RecallTable::kFullSize) rows_.pop_front();
  if (++added_ % kRowsPerComparison == 0 && rows_.size() >= 2 * kNewestRows)
    ForgetRowsThatDiffer(target);
}

void RecallSample::DropExpired(const DataAge& now) {
  std::erase_if(rows_,
                [&](const Row& row) { return now.ChangeSince(row.changes) > DataAge::kExpiry; });
}

void RecallSample::ForgetRowsThatDiffer(double target) {
  const size_t older = rows_.size() - kNewestRows;
  const RecallTable before = TableOf(0, older, /*survey_cost=*/0);
  // Above 0.95, misses are too few to show a difference.
  const std::optional<Policy> policy = before.PolicyFor(std::min(target, 0.95));
  if (!policy.has_value()) return;
  const RecallTable::Misses old = before.MissesUnder(*policy);
  const RecallTable::Misses now = TableOf(older, rows_.size(), 0).MissesUnder(*policy);
  // A few samples that happen to miss little also understate their own variance.
  const double error = std::max(now.error, old.error * std::sqrt(1.0 * older / kNewestRows));
  if (std::abs(now.mean - old.mean) > kDriftErrors * std::hypot(error, old.error))
    rows_.erase(rows_.begin(), rows_.begin() + older);
}

RecallTable RecallSample::TableOf(size_t first, size_t end, double survey_cost) const {
  std::vector<const RecallCurve*> curves;
  for (size_t i = first; i < end; ++i) curves.push_back(&rows_[i].curve);
  return {curves, survey_cost};
}

std::shared_ptr<const Evidence> RecallSample::Summarise(const DataAge& now,
                                                        double survey_cost) const {
  if (rows_.empty()) return nullptr;
  Evidence evidence{TableOf(0, rows_.size(), survey_cost), 0, {}};
  for (const Row& row : rows_) {
    evidence.changes += row.changes;
    const RecallCurve::Point last = row.curve.steps.back();
    if (row.IsFresh(now) && last.recall == 1 && last.cost < row.curve.FullScanCost())
      evidence.solved.emplace_back(row.hash, row.curve.steps.size() - 1);
  }
  evidence.changes /= std::ssize(rows_);
  return std::make_shared<Evidence>(std::move(evidence));
}

void RecallSample::Encode(const DataAge& now, std::string& out) const {
  AppendLittleEndian<uint16_t>(out, rows_.size());
  for (const auto& [hash, changes, curve] : rows_) {
    AppendLittleEndian(out, hash);
    AppendLittleEndian<uint32_t>(out, std::clamp<int64_t>(now.changes - changes, 0, UINT32_MAX));
    for (const float value : {curve.hardness, curve.scan_cost, curve.matches})
      AppendLittleEndian(out, value);
    AppendLittleEndian<uint8_t>(out, curve.is_stand_in ? 1 : 0);
    for (const auto* points : {&curve.steps, &curve.scans}) {
      AppendLittleEndian<uint8_t>(out, points->size());
      for (const RecallCurve::Point point : *points) AppendLittleEndian(out, point);
    }
  }
}

bool RecallSample::Decode(std::string_view& bytes, int64_t then) {
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(bytes, values) && ...); };
  uint16_t count = 0;
  if (!read(count) || count > RecallTable::kFullSize) return false;
  rows_.assign(count, {});
  for (Row& row : rows_) {
    RecallCurve& curve = row.curve;
    uint32_t age = 0;
    uint8_t is_stand_in = 0;
    if (!read(row.hash, age, curve.hardness, curve.scan_cost, curve.matches, is_stand_in))
      return false;
    curve.is_stand_in = is_stand_in != 0;
    row.changes = then - age;
    for (auto* points : {&curve.steps, &curve.scans}) {
      uint8_t size = 0;
      if (!read(size)) return false;
      points->resize(size);
      if (!std::ranges::all_of(*points, read)) return false;
    }
    if (!IsValid(curve)) return false;
  }
  return true;
}

}  // namespace svgdb
