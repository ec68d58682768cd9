#include "core/distance/sketch_store.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace svgdb {

SketchStore::SketchStore(const VectorSpace& space, const Kernels& kernels)
    : dimension_(space.dimension),
      level_bytes_((dimension_ + 2 * kCodeBlockBytes - 1) / (2 * kCodeBlockBytes) *
                   kCodeBlockBytes),
      metric_(space.metric),
      absent_(space.on_disk || IsManhattan(space.metric)),
      kernels_(kernels),
      rows_(absent_ ? 0 : sizeof(SketchHeader) + level_bytes_) {}

void SketchStore::Set(NodeId node, const float* vector, double gain) {
  if (absent_) return;
  uint8_t* row = rows_.Row(node);
  SketchHeader header =
      kernels_.sketch(vector, metric_ == Metric::kCosine ? static_cast<float>(gain) : 1, dimension_,
                      level_bytes_, row + sizeof(SketchHeader));
  if (metric_ == Metric::kDot) header.base = 0;
  std::memcpy(row, &header, sizeof(header));
}

// Scores are float32, which tiny vectors would underflow. Up to 32 dimensions an 8-bit code
// is no larger than a sketch.
bool SketchStore::Serves(const Probe& probe) const {
  return probe.walks && !absent_ && dimension_ > kCodeBlockBytes &&
         probe.inner_product == (metric_ == Metric::kDot) && probe.header.squared_norm > 1e-24;
}

SketchQuery SketchStore::QueryFor(const Probe& probe) const {
  const CodeHeader& header = probe.header;
  const double gain = probe.inner_product ? 1 : header.gain;
  const double factor = probe.inner_product ? -1 : -2 * gain;
  SketchQuery query{.code = probe.code,
                    .step = static_cast<float>(factor * header.step),
                    .low = static_cast<float>(factor * header.step * probe.code_sum),
                    .sum = static_cast<float>(factor * header.mean),
                    .base = 0,
                    .floor = -HUGE_VALF,
                    .trust = 0};
  if (probe.inner_product) return query;

  // A score counts where rounding to levels changes it by under a tenth and moves the vector
  // by under a third of the distance, and where float32 cancellation is negligible.
  const double cross = 2.0 * header.mean * header.step * probe.code_sum;
  query.base = static_cast<float>(gain * gain * (header.squared_norm + cross));
  query.floor = static_cast<float>(1e-4 * query.base + 64 * std::pow(gain * header.error, 2));
  query.trust = std::max(40.0F, 0.75F * dimension_);
  return query;
}

double SketchStore::Noise(const Probe& probe, NodeId node, double score) const {
  constexpr double kUniformDeviation = 0.289;
  const float step = reinterpret_cast<const SketchHeader*>(rows_.Row(node))->step;
  return kUniformDeviation * step *
         std::sqrt(probe.inner_product ? probe.header.squared_norm : 4 * score);
}

}  // namespace svgdb
