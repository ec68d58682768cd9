#include "core/quantization/binary_code.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numbers>
#include <utility>

#include "core/quantization/sq4_code.h"

namespace svgdb {
namespace {

constexpr size_t kLineBytes = 64;
constexpr size_t kMinDimension = 1024;

// A row takes the number of whole cache lines that comes nearest to one bit for each coordinate.
size_t RowBytes(size_t dimension) {
  const size_t bytes = sizeof(LowBitHeader) + dimension / kBinaryPlanes;
  return std::min((bytes + kLineBytes / 2) / kLineBytes * kLineBytes, kMaxBinaryBytes);
}

}  // namespace

bool BinaryCode::Suits(const VectorSpace& space) {
  return Sq4Code::Suits(space) && space.metric != Metric::kDot && space.dimension >= kMinDimension;
}

BinaryCode::BinaryCode(const VectorSpace& space, std::shared_ptr<const Code> finer,
                       const Sq8Code& sq8)
    : LowBitCode(Accuracy::kRough,
                 {.row_bytes = RowBytes(space.dimension),
                  .kernel = sq8.kernels().binary_distances,
                  .kernel_bytes = RowBytes(space.dimension)},
                 std::move(finer), sq8),
      dimension_(space.dimension),
      kernels_(sq8.kernels()) {
  const size_t bits = kBinaryPlanes * (bytes_per_node() - sizeof(LowBitHeader));
  padded_ = (std::max(dimension_, bits) + kRotationBlock - 1) / kRotationBlock * kRotationBlock;
  const double share = static_cast<double>(bits) / padded_;
  variance_ = share * (1 - share * 2 / std::numbers::pi) / 4;
}

BinaryCode::Rotated BinaryCode::Rotate(const float* vector, double gain) const {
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

// A set bit decodes to step / 2, and a clear one to -step / 2.
void BinaryCode::Encode(NodeId node, const float* vector) {
  uint8_t* row = Row(node);
  const Rotated rotated = Rotate(vector, sq8().Header(node).gain);
  const double magnitudes = kernels_.encode_binary(rotated.values, bytes_per_node(), row);
  const double step = magnitudes > 0 ? 2 * rotated.squared_norm / magnitudes : 0;
  const double sum = rotated.mean * dimension_;
  const LowBitHeader header = {
      .step = static_cast<float>(step),
      .low = static_cast<float>(-step / 2),
      .sum = static_cast<float>(sum),
      .base = static_cast<float>(rotated.squared_norm + sum * rotated.mean)};
  std::memcpy(row, &header, sizeof(header));
}

void BinaryCode::Prepare(const EncodedVector& query, PreparedQuery& prepared) const {
  std::vector<int8_t>& planes = prepared.buffer;
  planes.resize(kBinaryPlanes * bytes_per_node());
  const Rotated rotated = Rotate(query.vector, query.header.gain);
  const BinaryQuery coded =
      kernels_.encode_binary_query(rotated.values, bytes_per_node(), planes.data());
  const auto base =
      static_cast<float>(rotated.squared_norm + rotated.mean * rotated.mean * dimension_);
  // A distance is reliable where it is over this many times its own standard deviation.
  constexpr double kDeviations = 8;
  prepared.vector = &query;
  prepared.terms = {.code = planes.data(),
                    .step = -2 * coded.step,
                    .low = -2 * coded.step * coded.sum,
                    .sum = static_cast<float>(-2 * rotated.mean),
                    .base = base,
                    .floor = 1e-4F * base,
                    .trust = static_cast<float>(4 * kDeviations * kDeviations * variance_)};
}

void BinaryCode::Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const {
  const size_t bytes = bytes_per_node();
  for (const NodeId node : nodes) PrefetchLines(*rows++ = Row(node), bytes);
}

void BinaryCode::Errors(const EncodedVector& /*query*/, std::span<const Candidate> candidates,
                        double* errors) const {
  for (const Candidate candidate : candidates)
    *errors++ = 2 * Step(candidate.node()) * std::sqrt(variance_ * candidate.distance());
}

}  // namespace svgdb
