#include "core/search/max_sim.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/base/cache_lines.h"
#include "core/fields/multi_field.h"
#include "core/search/best_hits.h"

namespace svgdb {
namespace {

// A search polls for cancellation after about this many multiplications.
constexpr size_t kProductsPerPoll = size_t{1} << 26;
// A read from disk takes as long as about this many.
constexpr size_t kProductsPerRead = 100'000;

size_t RowsOfWholeTiles(size_t rows) {
  return (rows + kMaxSimTile - 1) / kMaxSimTile * kMaxSimTile;
}

size_t PlaceInTiles(size_t row, size_t column, size_t columns) {
  return (row / kMaxSimTile * columns + column) * kMaxSimTile + row % kMaxSimTile;
}

// Scores matrices against one query, and bounds the scores of their codes.
class MaxSim {
 public:
  MaxSim(const VectorSpace& space, std::span<const float> query)
      : floats_(space, BestKernels()),
        columns_(space.dimension),
        pairs_(MatrixCode::LevelsOfRow(columns_) / 2),
        is_cosine_(space.metric == Metric::kCosine),
        lengths_(query.size() / columns_),
        largest_(RowsOfWholeTiles(lengths_.size())),
        tiles_(largest_.size() * columns_),
        rounded_tiles_(largest_.size() * pairs_) {
    for (size_t row = 0; row < lengths_.size(); ++row) {
      const float* const values = &query[row * columns_];
      const double length = LengthOf(values);
      const double inverse = length > 0 ? 1 / length : 0;
      lengths_[row] = is_cosine_ ? 1 : length;
      for (size_t i = 0; i < columns_; ++i) {
        const double unit = values[i] * inverse;
        tiles_[PlaceInTiles(row, i, columns_)] = is_cosine_ ? static_cast<float>(unit) : values[i];
        ValuePair& pair = rounded_tiles_[PlaceInTiles(row, i / 2, pairs_)];
        (i % 2 == 0 ? pair.first : pair.second) =
            static_cast<int16_t>(unit * MatrixCode::kQueryLength + std::copysign(0.5, unit));
      }
    }
  }

  size_t query_rows() const { return lengths_.size(); }

  float Score(std::span<const float> matrix) {
    const size_t rows = matrix.size() / columns_;
    gains_.clear();
    for (size_t row = 0; is_cosine_ && row < rows; ++row)
      gains_.push_back(std::min<double>(1 / LengthOf(&matrix[row * columns_]), FLT_MAX));
    floats_.kernels().max_sim({tiles_.data(), query_rows(), matrix.data(), rows, columns_,
                               is_cosine_ ? gains_.data() : nullptr, nullptr, largest_.data()});
    return Narrow(std::accumulate(largest_.begin(), largest_.begin() + query_rows(), 0.0));
  }

  // The result is no less than the Score() of the code's matrix.
  float Bound(const MatrixCode& code) {
    code.Unpack(levels_);
    floats_.kernels().max_sim_of_pairs(
        {rounded_tiles_.data(), query_rows(), reinterpret_cast<const ValuePair*>(levels_.data()),
         code.steps().size(), pairs_, code.steps().data(), code.errors().data(), largest_.data()});
    const double sum = std::inner_product(lengths_.begin(), lengths_.end(), largest_.begin(), 0.0);
    // Products that underflow can raise a negative score by less than the last term.
    return Narrow(sum / MatrixCode::kQueryLength + FLT_MIN);
  }

 private:
  static float Narrow(double sum) {
    return static_cast<float>(std::clamp<double>(sum, -FLT_MAX, FLT_MAX));
  }
  double LengthOf(const float* row) const { return std::sqrt(floats_.Dot(row, row)); }

  FloatVectors floats_;
  size_t columns_;
  size_t pairs_;
  bool is_cosine_;
  // Of the query's rows, as they are scored.
  std::vector<double> lengths_;
  std::vector<float> largest_;
  CacheLines<float> tiles_;
  CacheLines<ValuePair> rounded_tiles_;
  std::vector<float> gains_;
  std::vector<int16_t> levels_;
};

}  // namespace

SearchResult SearchByMaxSim(const Scope& scope, const VectorValue& query,
                            const SearchOptions& options, Cancelled cancelled) {
  const FieldIndex& field = *scope.view.index;
  MaxSim max_sim(field.spec().space, query.values);
  size_t products = 0;
  const auto is_cancelled_after = [&](size_t more) {
    products += more;
    if (products < kProductsPerPoll) return false;
    products = 0;
    return cancelled();
  };

  // Each has the least distance that its point can have. Bounds are not worth their time if most
  // of the points must be read anyway.
  std::vector<Hit> candidates;
  const bool has_bounds = !field.spec().space.on_disk && 2 * options.k < scope.count;
  for (const PointSlot slot : SlotsOf(scope.slots)) {
    Hit& candidate = candidates.emplace_back(Hit{slot, -HUGE_VAL});
    if (!has_bounds) continue;
    const MatrixCode& code = static_cast<const MultiField&>(field).code(slot);
    candidate.distance = -max_sim.Bound(code);
    if (is_cancelled_after(code.steps().size() * query.values.size())) return {};
  }
  if (has_bounds) std::ranges::sort(candidates, {}, &Hit::distance);

  BestHits best(field.points(), options.k, options.max_distance);
  SearchResult result;
  VectorBuffer buffer;
  for (const Hit& candidate : candidates) {
    if (candidate.distance > best.limit()) break;
    const absl::StatusOr<VectorValue> matrix = field.ValueOf(scope.view, candidate.slot, buffer);
    if (!matrix.ok()) return {.status = matrix.status()};
    best.Offer({candidate.slot, -max_sim.Score(matrix->values)});
    ++result.explanation.stats.distance_computations;
    if (is_cancelled_after(matrix->values.size() * max_sim.query_rows() + kProductsPerRead)) break;
  }
  result.hits = std::move(best).Finish();
  return result;
}

}  // namespace svgdb
