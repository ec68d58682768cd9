#include "core/distance/outline_store.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numbers>

namespace svgdb {
namespace {

constexpr size_t kLineBytes = 64;
constexpr size_t kMinDimension = 1024;

size_t BitsIn(size_t bytes) { return kOutlinePlanes * (bytes - sizeof(SketchHeader)); }

// The number of whole cache lines that comes nearest to a bit for each coordinate.
size_t RowBytes(const VectorSpace& space) {
  if (space.on_disk || space.metric == Metric::kDot || IsManhattan(space.metric) ||
      space.dimension < kMinDimension)
    return 0;
  const size_t bytes = sizeof(SketchHeader) + space.dimension / kOutlinePlanes;
  return std::min((bytes + kLineBytes / 2) / kLineBytes * kLineBytes, kMaxOutlineBytes);
}

}  // namespace

OutlineStore::OutlineStore(const VectorSpace& space, const Kernels& kernels)
    : dimension_(space.dimension), kernels_(kernels), rows_(RowBytes(space)) {
  const size_t bits = bytes_per_node() > 0 ? BitsIn(bytes_per_node()) : 0;
  padded_ = (std::max(dimension_, bits) + kRotationBlock - 1) / kRotationBlock * kRotationBlock;
  const double share = static_cast<double>(bits) / padded_;
  variance_ = share * (1 - share * 2 / std::numbers::pi) / 4;
}

OutlineStore::Rotated OutlineStore::Rotate(const float* vector, double gain) const {
  thread_local std::vector<float> buffer;
  buffer.resize(padded_);
  float* const values = buffer.data();
  const auto scale = static_cast<float>(gain);
  const size_t dimension = dimension_;
#pragma omp simd
  for (size_t i = 0; i < dimension; ++i) values[i] = vector[i] * scale;
  std::fill(values + dimension, values + padded_, 0);
  const float mean = kernels_.rotate(values, dimension, padded_);
  return {values, mean, kernels_.dot(values, values, padded_)};
}

// A set bit decodes to step / 2, and a clear one to its negation.
void OutlineStore::Set(NodeId node, const float* vector, double gain) {
  if (bytes_per_node() == 0) return;
  uint8_t* row = rows_.Row(node);
  const Rotated rotated = Rotate(vector, gain);
  const double magnitudes = kernels_.outline(rotated.values, bytes_per_node(), row);
  const double step = magnitudes > 0 ? 2 * rotated.squared_norm / magnitudes : 0;
  const double sum = rotated.mean * dimension_;
  const SketchHeader header = {
      .step = static_cast<float>(step),
      .low = static_cast<float>(-step / 2),
      .sum = static_cast<float>(sum),
      .base = static_cast<float>(rotated.squared_norm + sum * rotated.mean)};
  std::memcpy(row, &header, sizeof(header));
}

SketchQuery OutlineStore::QueryFor(const Probe& probe, std::vector<int8_t>& planes) const {
  planes.resize(kOutlinePlanes * bytes_per_node());
  const Rotated rotated = Rotate(probe.vector, probe.header.gain);
  const OutlineQuery coded =
      kernels_.outline_query(rotated.values, bytes_per_node(), planes.data());
  const auto base =
      static_cast<float>(rotated.squared_norm + rotated.mean * rotated.mean * dimension_);
  // A score counts where it is over this many times its own deviation.
  constexpr double kDeviations = 8;
  return {.code = planes.data(),
          .step = -2 * coded.step,
          .low = -2 * coded.step * coded.sum,
          .sum = static_cast<float>(-2 * rotated.mean),
          .base = base,
          .floor = 1e-4F * base,
          .trust = static_cast<float>(4 * kDeviations * kDeviations * variance_)};
}

double OutlineStore::Noise(NodeId node, double score) const {
  const float step = reinterpret_cast<const SketchHeader*>(rows_.Row(node))->step;
  return 2 * step * std::sqrt(variance_ * score);
}

}  // namespace svgdb
