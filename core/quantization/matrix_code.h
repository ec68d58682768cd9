// The compressed form of a multi-vector.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/distance/metric.h"

namespace svgdb {

// Holds a level of 10 bits for each value of a matrix: row j is about steps()[j] times its levels.
// Under cosine, the code is that of the rows scaled to length one. With 8 bits, the errors would
// leave more than twice as many matrices to be read where scores are close.
class MatrixCode {
 public:
  // A row of a query is scaled to this length and rounded, before it meets the levels.
  static constexpr double kQueryLength = INT16_MAX;

  // A row is padded with a zero to an even length.
  static size_t LevelsOfRow(size_t dimension) { return (dimension + 1) / 2 * 2; }

  MatrixCode(const VectorSpace& space, std::span<const float> matrix);

  // Writes the levels, row after row, at the start of `levels`, which grows as needed.
  void Unpack(std::vector<int16_t>& levels) const;

  std::span<const float> steps() const { return steps_; }
  // For each row, the most by which its product with such a row of a query can differ from the
  // estimate. It covers the rounding of the row, of the query, and of the exact product.
  std::span<const float> errors() const { return errors_; }

  size_t memory_bytes() const {
    return sizeof(*this) + high_.size() + low_.size() + 2 * steps().size_bytes();
  }

 private:
  std::vector<float> steps_;
  std::vector<float> errors_;
  // The upper 8 bits of each level, padded to four quarters of equal length.
  std::vector<int8_t> high_;
  // Byte i has the lower 2 bits of level i of each quarter.
  std::vector<uint8_t> low_;
};

}  // namespace svgdb
