// Makes a segment of sparse vectors.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/inverted/segment.h"

namespace svgdb {

// The term of a sparse vector's index. An odd factor spreads the indices evenly, and gives no two
// of them the same key.
constexpr TermKey KeyOfIndex(uint32_t index) { return TermKey{index * 0x9E3779B1U} << 32; }

class WeightedSegmentBuilder {
 public:
  // Zeros are left out, and so is a vector that has no other values.
  void Add(PointSlot slot, std::span<const uint32_t> indices, std::span<const float> values);
  size_t postings() const { return postings_.size(); }

  std::shared_ptr<const Segment> Finish() &&;

 private:
  struct Posting {
    // The upper half of the term's key, and then the document.
    uint64_t order;
    float weight;
  };

  std::vector<PointSlot> slots_;
  std::vector<uint32_t> lengths_;
  std::vector<Posting> postings_;
};

}  // namespace svgdb
