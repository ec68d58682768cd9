#include "core/search/cost_model.h"

#include <algorithm>

namespace svgdb {
namespace {

constexpr double kPerQuery = 2000;
constexpr double kPerRow = 5;
constexpr double kPerByte = 0.05;
constexpr double kPerExactRow = 60;
constexpr double kPerDiskRead = 1500;
constexpr double kPerHop = 80;
constexpr double kPerHopAndEntry = 0.1;
constexpr double kPerFilteredHop = 110;
constexpr double kPerFilteredNode = 2;
constexpr double kPerBridge = 35;
// The signs are read in order, and often by several queries at once.
constexpr double kPerSignByte = 0.028;
constexpr double kPerScannedRow = 2;
// The share of the nodes whose signs typically leave them a chance.
constexpr double kPassingShare = 0.05;

}  // namespace

CostModel::CostModel(const DenseField& field, const FieldView& view)
    : scanned_point_(kPerRow + kPerByte * field.vectors().sq8().bytes_per_node()),
      scored_node_(kPerRow + kPerByte * field.CodeOf(view).rows().row_bytes),
      exact_distance_((field.vectors().on_disk() ? kPerDiskRead : kPerExactRow) +
                      kPerByte * sizeof(float) * field.vectors().dimension()) {
  const LearnedCode* const code = view.code.get();
  if (code == nullptr) return;
  scanned_row_ = scored_node_ - kPerRow + kPerScannedRow;
  sign_block_ = kPerSignByte * kBlockNodes * (kTrailerBytes + code->sign_bytes());
  sign_blocks_ = static_cast<double>(view.node_limit) / kBlockNodes;
}

double CostModel::OfScan(uint64_t points, bool is_approximate) const {
  if (!is_approximate || scanned_row_ == 0) return scanned_point_ * points;
  const double rows = scanned_row_ * points;
  return OfSurvey() + std::min(rows, sign_block_ * sign_blocks_ + kPassingShare * rows);
}

double CostModel::OfSurvey() const { return 350 * scored_node_ + 20 * kPerHop; }

double CostModel::Of(const SearchContext& context) const {
  const Explanation& how = context.explanation;
  const SearchWork& work = context.work;
  const uint64_t scored = how.stats.distance_computations - work.scanned_points -
                          work.scanned_rows - kDistancesPerBlock * work.sign_blocks -
                          work.exact_distances;
  // A hop costs more with a longer sorted list, which a filtered search gives up for heaps.
  const bool is_filtered = how.plan != Plan::kWalk;
  const double per_hop = is_filtered ? kPerFilteredHop : kPerHop + kPerHopAndEntry * how.window;
  const double per_node = scored_node_ + (is_filtered ? kPerFilteredNode : 0);
  return kPerQuery + per_node * scored + per_hop * how.stats.hops + kPerBridge * how.stats.bridges +
         scanned_point_ * work.scanned_points + scanned_row_ * work.scanned_rows +
         sign_block_ * work.sign_blocks + exact_distance_ * work.exact_distances;
}

}  // namespace svgdb
