// The linear map that a learned code applies to every vector before it rounds the result.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/cache_lines.h"
#include "core/distance/kernels.h"
#include "core/quantization/principal_components.h"

namespace svgdb {

// The number of components that a row holds.
constexpr size_t ComponentsOf(size_t row_bytes) {
  return (row_bytes - kTrailerBytes) * kLevelsPerByte;
}

// Keeps a vector's leading principal components, and mixes them by a random rotation, so that all
// have the same variance and one step suits them all. Its outputs are laid out as a row's levels.
class Projection {
 public:
  static constexpr size_t kMaxRowBytes = 4096;

  // `found` must have as many directions as a row has components, unless a row has room
  // for every coordinate.
  Projection(const PrincipalComponents& found, size_t row_bytes);

  size_t dimension() const { return centre_.size(); }
  size_t row_bytes() const { return outputs() / kLevelsPerByte; }
  size_t outputs() const { return sums_.size(); }
  size_t memory_bytes() const { return entries_.size(); }
  // See PrincipalComponents.
  double unit() const { return unit_; }
  std::span<const float> centre() const { return centre_; }

  // Writes outputs() values. `values` has dimension() of them, and is centred already.
  void Apply(const float* values, const Kernels& kernels, float* components) const;

  void Encode(std::string& out) const;
  // Takes a projection off the front of `bytes`. Returns nothing if they are malformed.
  static std::optional<Projection> Decode(std::string_view& bytes, size_t dimension);

 private:
  Projection(size_t dimension, size_t row_bytes);

  size_t inputs() const { return (dimension() + 3) / 4 * 4; }
  int8_t& Entry(size_t output, size_t input);
  void SumRows();

  double unit_ = 0;
  std::vector<float> centre_;
  // See ProjectionMatrix.
  CacheLines<int8_t> entries_;
  std::vector<int32_t> sums_;
  float step_ = 0;
};

}  // namespace svgdb
