// The binary code, which graph searches among long vectors read.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/quantization/low_bit_code.h"

namespace svgdb {

// A row holds the signs of a vector's coordinates after a fixed rotation, and is about a quarter of
// an SQ4 row. It is scaled so that inner products come out unbiased, as in Gao and Long's RaBitQ.
class BinaryCode final : public LowBitCode {
 public:
  // The relative error falls with the square root of the dimension, so only long vectors get this
  // code. Fields under dot do not, since the errors of inner products cannot be judged one at a
  // time, and neither do fields without an SQ4 code.
  static bool Suits(const VectorSpace& space);

  // What a search finds on this code is scored again on `finer`.
  BinaryCode(const VectorSpace& space, std::shared_ptr<const Code> finer, const Sq8Code& sq8);

  void Prepare(const EncodedVector& query, PreparedQuery& prepared) const override;
  void Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const override;
  void Errors(const EncodedVector& query, std::span<const Candidate> candidates,
              double* errors) const override;
  void Encode(NodeId node, const float* vector) override;

 private:
  struct Rotated {
    const float* values;  // Valid until the thread's next rotation.
    double mean;
    double squared_norm;  // Of the vector less its mean.
  };

  bool Supports(const EncodedVector& query) const override {
    return &finer()->ForQuery(query) == finer();
  }

  Rotated Rotate(const float* vector, double gain) const;

  size_t dimension_;
  const Kernels& kernels_;
  size_t padded_;
  // The variance of a row's error along any direction, in squared steps.
  double variance_;
};

}  // namespace svgdb
