// The 4-bit code (SQ4), which most graph searches read.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/quantization/low_bit_code.h"

namespace svgdb {

// A graph search mostly waits for memory, and an SQ4 row is an eighth of a float32 vector. Each row
// is made from its own vector alone. Its error is too large for strict bounds to be useful, so the
// code steers graph searches and never decides a scan.
//
// Under the dot metric it supports only queries, since the graph is built in another geometry.
class Sq4Code final : public LowBitCode {
 public:
  // Fields with their vectors on disk, and fields under l1 or hamming, have no SQ4 code.
  static bool Suits(const VectorSpace& space) {
    return !space.on_disk && !IsManhattan(space.metric);
  }

  Sq4Code(const VectorSpace& space, const std::shared_ptr<const Sq8Code>& sq8);

  void Prepare(const EncodedVector& query, PreparedQuery& prepared) const override;
  void Fetch(std::span<const NodeId> nodes, const uint8_t** rows) const override;
  // The deviations assume that the rounding errors of the coordinates are independent.
  void Errors(const EncodedVector& query, std::span<const Candidate> candidates,
              double* errors) const override;
  void Encode(NodeId node, const float* vector) override;

 private:
  bool Supports(const EncodedVector& query) const override;

  size_t dimension_;
  Metric metric_;
};

}  // namespace svgdb
