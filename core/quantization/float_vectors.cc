#include "core/quantization/float_vectors.h"

#include <cmath>
#include <cstring>

namespace svgdb {
namespace {

// Whether a float32 sum of products is clear of underflow and overflow. A sum that is not is
// computed again by a slow loop in doubles.
bool IsSafe(float sum) { return std::abs(sum) > 1e-25F && std::abs(sum) < 3e38F; }

}  // namespace

void FloatVectors::Set(NodeId node, const float* values) {
  if (is_half()) return kernels_.narrow_to_halves(values, space_.dimension, rows_.Address(node));
  std::memcpy(rows_.Address(node), values, rows_.row_bytes());
}

const float* FloatVectors::Widen(const void* halves, std::vector<float>& buffer) const {
  buffer.resize(space_.dimension);
  kernels_.widen_halves(halves, space_.dimension, buffer.data());
  return buffer.data();
}

double FloatVectors::Distance(const EncodedVector& query, NodeId other, double other_gain) const {
  if (!is_half())
    return Distance(query, static_cast<const float*>(rows_.Address(other)), other_gain);
  thread_local std::vector<float> query_buffer;
  thread_local std::vector<float> other_buffer;
  EncodedVector wide = query;
  wide.vector = Values(query, query_buffer);
  return Distance(wide, Values(other, other_buffer), other_gain);
}

double FloatVectors::Dot(const float* a, const float* b) const {
  const float fast = kernels_.dot(a, b, space_.dimension);
  if (IsSafe(fast)) return fast;
  double sum = 0;
  for (size_t i = 0; i < space_.dimension; ++i) sum += static_cast<double>(a[i]) * b[i];
  return sum;
}

double FloatVectors::Distance(const EncodedVector& query, const float* other,
                              double other_gain) const {
  if (query.inner_product) return 0.0 - Dot(query.vector, other);
  if (IsManhattan(space_.metric)) {
    const double distance = kernels_.l1(query.vector, other, space_.dimension);
    return distance * distance;
  }
  const double gain = query.header.gain;
  const float fast = kernels_.squared_l2(query.vector, static_cast<float>(gain), other,
                                         static_cast<float>(other_gain), space_.dimension);
  if (IsSafe(fast)) return fast;
  double sum = 0;
  for (size_t i = 0; i < space_.dimension; ++i) {
    const double difference = query.vector[i] * gain - other[i] * other_gain;
    sum += difference * difference;
  }
  return sum;
}

}  // namespace svgdb
