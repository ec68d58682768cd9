#include "core/quantization/sq4_code.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace svgdb {
namespace {

// The bytes of a row after its header.
size_t LevelBytes(size_t dimension) {
  return (dimension + 2 * kCodeBlockBytes - 1) / (2 * kCodeBlockBytes) * kCodeBlockBytes;
}

}  // namespace

Sq4Code::Sq4Code(const VectorSpace& space, const std::shared_ptr<const Sq8Code>& sq8)
    : LowBitCode(Accuracy::kEstimated,
                 {.row_bytes = sizeof(LowBitHeader) + LevelBytes(space.dimension),
                  .kernel = sq8->kernels().sq4_distances,
                  .kernel_bytes = LevelBytes(space.dimension)},
                 sq8, *sq8),
      dimension_(space.dimension),
      metric_(space.metric) {}

void Sq4Code::Encode(NodeId node, const float* vector) {
  uint8_t* row = Row(node);
  const float gain = metric_ == Metric::kCosine ? static_cast<float>(sq8().Header(node).gain) : 1;
  LowBitHeader header = sq8().kernels().encode_sq4(vector, gain, dimension_, LevelBytes(dimension_),
                                                   row + sizeof(LowBitHeader));
  if (metric_ == Metric::kDot) header.base = 0;
  std::memcpy(row, &header, sizeof(header));
}

// The kernel computes in float32, which tiny vectors would underflow. Up to 32 dimensions an SQ8
// code is no larger than an SQ4 code.
bool Sq4Code::Supports(const EncodedVector& query) const {
  return query.padded && dimension_ > kCodeBlockBytes &&
         query.inner_product == (metric_ == Metric::kDot) && query.header.squared_norm > 1e-24;
}

void Sq4Code::Prepare(const EncodedVector& query, PreparedQuery& prepared) const {
  const Sq8Header& header = query.header;
  const double gain = query.inner_product ? 1 : header.gain;
  const double factor = query.inner_product ? -1 : -2 * gain;
  prepared.vector = &query;
  LowBitQuery& terms = prepared.terms;
  terms = {.code = query.code,
           .step = static_cast<float>(factor * header.step),
           .low = static_cast<float>(factor * header.step * query.code_sum),
           .sum = static_cast<float>(factor * header.mean),
           .base = 0,
           .floor = -HUGE_VALF,
           .trust = 0};
  // The errors of inner products cannot be judged one at a time, so all count as reliable.
  if (query.inner_product) return;

  // A distance is reliable where rounding to levels changes it by under a tenth and moves the
  // vector by under a third of it, and where float32 cancellation is negligible.
  const double cross = 2.0 * header.mean * header.step * query.code_sum;
  terms.base = static_cast<float>(gain * gain * (header.squared_norm + cross));
  terms.floor = static_cast<float>(1e-4 * terms.base + 64 * std::pow(gain * header.error, 2));
  terms.trust = std::max(40.0F, 0.75F * dimension_);
}

void Sq4Code::Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const {
  const size_t bytes = bytes_per_node();
  for (const NodeId node : nodes) PrefetchBytes(*rows++ = Row(node), bytes);
}

void Sq4Code::Errors(const EncodedVector& query, std::span<const Candidate> candidates,
                     double* errors) const {
  constexpr double kUniformDeviation = 0.289;
  for (const Candidate candidate : candidates) {
    *errors++ =
        kUniformDeviation * Step(candidate.node()) *
        std::sqrt(query.inner_product ? query.header.squared_norm : 4 * candidate.distance());
  }
}

}  // namespace svgdb
