#include "core/quantization/learned_code.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <utility>

namespace svgdb {
namespace {

// In a row, and in a sign code too, a component's error is about this share of the scale.
constexpr double kErrorPerScale = 0.32;
// The error that rounding the projection and the base adds, relative to the query's squared length.
constexpr double kErrorFloor = 1e-3;

// These lengths are in the projection's units. A query that is short enough is far from every
// vector that was shortened.
constexpr double kMaxLength = 4096;
constexpr double kMaxQueryLength = 256;
// A trailer holds the scale times this, which brings the usual scales to the middle of its range.
constexpr float kStoredScale = 0x1p-10F;

// A vector is strange if its dropped share is above both of these.
constexpr float kStrangeFactor = 4;
constexpr float kMinStrangeShare = 0.03F;

// Rounds a scale to the nearest that a trailer can hold, and returns its bits.
uint32_t ScaleBits(float scale) {
  const uint32_t bits = std::bit_cast<uint32_t>(scale * kStoredScale) + (1 << 15);
  return std::min((std::max(bits, kScaleBias) - kScaleBias) >> 16, kScaleMask);
}

float ScaleOf(uint32_t trailer) {
  return std::bit_cast<float>((trailer & kScaleMask) << 16 | kScaleBias) / kStoredScale;
}

// Each thread's room for one vector.
struct EncodingBuffers {
  std::vector<float> centred;
  std::vector<float> components;
  std::vector<uint8_t> signs;
};

EncodingBuffers& BuffersFor(const Projection& projection) {
  thread_local EncodingBuffers buffers;
  buffers.centred.resize(projection.dimension());
  buffers.components.resize(projection.outputs());
  buffers.signs.resize(projection.outputs() / 8);
  return buffers;
}

}  // namespace

LearnedCode::LearnedCode(std::shared_ptr<const CodeModel> model, const Sq8Code& sq8)
    : Code(Accuracy::kEstimated, &sq8, sq8.kernels()),
      floats_(sq8.floats()),
      model_(std::move(model)),
      projection_(model_->projection),
      inner_product_(sq8.metric() == Metric::kDot),
      squared_centre_(kernels().dot(projection_.centre().data(), projection_.centre().data(),
                                    projection_.dimension())),
      rows_(projection_.row_bytes()),
      sign_blocks_(kBlockTrailerBytes + sign_bytes() * kLineBytes) {}

float LearnedCode::Centre(const ScaledVector& vector, double unit, double centre_gain,
                          float* centred) const {
  const std::span<const float> centre = projection_.centre();
  const double gain = vector.gain / unit;
  if (gain > 1e-30 && gain < 1e30) {
    const float squared =
        kernels().subtract(vector.values, static_cast<float>(gain), centre.data(),
                           static_cast<float>(centre_gain), centre.size(), centred);
    if (squared <= kMaxLength * kMaxLength) return squared;
  }
  const auto value = [&](size_t i) { return vector.values[i] * gain - centre[i] * centre_gain; };
  double squared = 0;
  for (size_t i = 0; i < centre.size(); ++i) squared += value(i) * value(i);
  const double factor = std::min(1.0, kMaxLength / std::sqrt(squared));
  for (size_t i = 0; i < centre.size(); ++i) centred[i] = static_cast<float>(value(i) * factor);
  return static_cast<float>(squared * factor * factor);
}

bool LearnedCode::IsStrange(float dropped_share) const {
  return dropped_share > std::max(kMinStrangeShare, kStrangeFactor * model_->usual_dropped_share);
}

void LearnedCode::Encode(NodeId node, const ScaledVector& vector) {
  auto& [centred, components, signs] = BuffersFor(projection_);
  const size_t row_bytes = rows_.row_bytes();
  const float squared = Centre(vector, projection_.unit(), 1, centred.data());
  projection_.Apply(centred.data(), kernels(), components.data());
  const float kept = kernels().dot(components.data(), components.data(), components.size());
  if (IsStrange((squared - kept) / std::max(1.0F, squared))) has_strange_nodes_ = true;
  const float deviation = std::sqrt(kept / ComponentsOf(row_bytes)) + 1e-15F;
  uint8_t* const row = rows_.Row(node);
  const LevelSummary levels = kernels().encode_levels(components.data(), row_bytes,
                                                      deviation * kLevelStep, row, signs.data());

  const float along_centre =
      inner_product_ ? kernels().dot(centred.data(), projection_.centre().data(), centred.size())
                     : 0;
  // A distance's base makes up for the rounding of the scale, so that the error of an estimate
  // shrinks with the distance.
  const auto write_trailer = [&](float product, uint8_t* place) {
    const uint32_t scale = ScaleBits(product > 0 ? kept / product : 0);
    const float base =
        inner_product_ ? along_centre : squared + 2 * (ScaleOf(scale) * product - kept);
    const uint32_t trailer =
        ((std::bit_cast<uint32_t>(base) + kScaleMask / 2) & ~kScaleMask) | scale;
    std::memcpy(place, &trailer, sizeof(trailer));
  };
  write_trailer(levels.product, row + row_bytes - kTrailerBytes);

  uint8_t* const block = sign_blocks_.Row(node / kBlockNodes);
  const size_t place = node % kBlockNodes;
  write_trailer(levels.magnitudes / 2, block + place * kTrailerBytes);
  uint8_t* const column = block + kBlockTrailerBytes + place % 32 * 2 + place / 32;
  for (size_t j = 0; j < signs.size(); ++j) column[j * kLineBytes] = signs[j];
}

// An inner product is split in two. The query's part along the centre, which may be most of it,
// meets the base. Only the rest is projected.
bool LearnedCode::TryPrepare(PreparedQuery& query) const {
  const EncodedVector& vector = *query.vector;
  if (vector.inner_product != inner_product_) return false;
  float* const centred = BuffersFor(projection_).centred.data();
  std::vector<float> buffer;
  const float* const values = floats_.Values(vector, buffer);
  const double unit = projection_.unit();
  RowQuery& row = query.row;
  float squared = 0;
  if (inner_product_) {
    const double length = std::sqrt(vector.header.squared_norm);
    if (length < 1e-20) return false;
    const double along =
        kernels().dot(values, projection_.centre().data(), projection_.dimension()) / length;
    const double share = squared_centre_ > 1e-12 ? along / squared_centre_ : 0;
    squared = Centre({values, 1}, length, share, centred);
    row = {.planes = nullptr,
           .terms = {0, static_cast<float>(-share), 0, -1},
           .floor = -HUGE_VALF,
           .unit = length * unit,
           .offset = -along * length * unit};
  } else {
    squared = Centre({values, vector.header.gain}, unit, 1, centred);
    if (squared > kMaxQueryLength * kMaxQueryLength) return false;
    row = {.planes = nullptr,
           .terms = {squared, 1, 0, -2},
           .floor = 0,
           .unit = unit * unit,
           .offset = 0};
  }
  const size_t size = projection_.outputs();
  query.components.resize(size);
  query.planes.resize(size);
  projection_.Apply(centred, kernels(), query.components.data());
  query.kept = kernels().dot(query.components.data(), query.components.data(), size);
  query.dropped = std::max(0.0F, squared - query.kept);
  // A query's length counts for nothing in the order of inner products.
  query.dropped_share = query.dropped / std::max(inner_product_ ? 1e-9F : 1, squared);
  if (IsStrange(query.dropped_share) && has_strange_nodes_) return false;

  const ByteSummary bytes =
      kernels().round_to_bytes(query.components.data(), size, query.planes.data());
  row.planes = query.planes.data();
  row.terms.per_product *= bytes.step / kStoredScale;
  row.terms.per_scale = -row.terms.per_product * kMiddleLevel * bytes.sum;
  return true;
}

uint32_t LearnedCode::Score(const PreparedQuery& query, std::span<const NodeId> nodes,
                            const uint8_t* const* rows, double bound, double* distances) const {
  return kernels().score_rows(query.row, rows_.row_bytes(), rows, nodes.size(), bound, distances);
}

// A row's error is at right angles to its vector, so the query counts only as far as it differs
// from that vector.
LearnedCode::Variance LearnedCode::VarianceOf(const PreparedQuery& query,
                                              Candidate candidate) const {
  uint32_t trailer = 0;
  std::memcpy(&trailer, rows_.Row(candidate.node()) + rows_.row_bytes() - kTrailerBytes,
              sizeof(trailer));
  const double unit = query.row.unit;
  const double scale = (inner_product_ ? 1 : 2) * unit * ScaleOf(trailer);
  const double across =
      inner_product_ ? query.kept : std::min<double>(query.kept, candidate.distance() / unit);
  const double floor = inner_product_ ? 0 : kErrorFloor * unit * query.kept;
  return {kErrorPerScale * kErrorPerScale * scale * scale * std::abs(across) + floor * floor,
          scale * scale * query.dropped};
}

void LearnedCode::Errors(const PreparedQuery& query, std::span<const Candidate> candidates,
                         double* errors) const {
  for (const Candidate candidate : candidates) {
    const auto [rounding, dropped] = VarianceOf(query, candidate);
    *errors++ = std::sqrt(rounding + dropped * model_->dropped_variance);
  }
}

void LearnedCode::PrepareSigns(const PreparedQuery& query, double deviations,
                               PreparedSigns& signs) const {
  using Table = uint8_t __attribute__((vector_size(kTableBytes)));
  const size_t bytes = sign_bytes();
  const auto component = [&](size_t table, size_t bit) {
    return query.components[(table % 2 * 4 + bit) * bytes + table / 2];
  };
  float widest = 1e-30F;
  for (size_t table = 0; table < 2 * bytes; ++table) {
    float range = 0;
    for (size_t bit = 0; bit < 4; ++bit) range += std::abs(component(table, bit));
    widest = std::max(widest, range);
  }
  // Rounding four components can widen a table's range by two.
  const float step = widest / (kMaxTableEntry - 2);
  const Table indices = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  int32_t total = 0;
  signs.tables.resize(2 * bytes * kTableBytes);
  for (size_t table = 0; table < 2 * bytes; ++table) {
    // An entry sums the magnitudes of the components whose signs agree with its index.
    Table entries = {};
    for (size_t bit = 0; bit < 4; ++bit) {
      const float value = component(table, bit);
      const auto magnitude = static_cast<uint8_t>(std::lrint(std::abs(value) / step));
      const auto agreeing = static_cast<uint8_t>(value > 0 ? 1 : 0);
      entries += reinterpret_cast<Table>((indices >> bit & 1) == agreeing) & magnitude;
      total += magnitude;
    }
    std::memcpy(&signs.tables[table * kTableBytes], &entries, kTableBytes);
  }
  const float factor = (inner_product_ ? 1 : 2) / kStoredScale;
  const auto benefit = static_cast<float>(deviations * kErrorPerScale * std::sqrt(query.kept));
  signs.query = {.tables = signs.tables.data(),
                 .sign_bytes = bytes,
                 .terms = {.constant = query.row.terms.constant,
                           .per_base = query.row.terms.per_base,
                           .per_scale = factor * (step * total / 2 - benefit),
                           .per_product = -factor * step}};
}

void LearnedCode::ScanSigns(const PreparedQuery& query, const PreparedSigns& signs,
                            size_t first_block, double bound, std::span<uint64_t> masks) const {
  kernels().scan_signs(signs.query, sign_blocks_.Row(first_block), masks.size(),
                       static_cast<float>((bound - query.row.offset) / query.row.unit),
                       masks.data());
}

void LearnedCode::Reserve(size_t nodes) {
  // A scan may read the row of any node in a block.
  const size_t blocks = (nodes + kBlockNodes - 1) / kBlockNodes;
  rows_.Reserve(blocks * kBlockNodes);
  sign_blocks_.Reserve(blocks);
}

void LearnedCode::Discard(NodeId first, NodeId end) {
  rows_.Discard(first, end);
  sign_blocks_.Discard((first + kBlockNodes - 1) / kBlockNodes, end / kBlockNodes);
}

void LearnedCode::RestoreHugePages() {
  rows_.RestoreHugePages();
  sign_blocks_.RestoreHugePages();
}

}  // namespace svgdb
