// Graph nodes, and their distances from a query.
#pragma once

#include <compare>
#include <cstdint>

#include "core/base/bytes.h"

namespace svgdb {

// The number of a distinct vector, both in its field's store and in the graph.
using NodeId = uint32_t;
inline constexpr NodeId kNoNode = UINT32_MAX;

// A node and its raw distance (see metric.h), in one word that sorts by distance. The distance
// keeps a double's range, since data may have any scale, and 19 bits of its precision. The word is
// also a positive double, so that it can be sorted with the instructions for those.
class Candidate {
 public:
  Candidate() = default;
  Candidate(NodeId node, double distance)
      : bits_((OrderedBits(distance) >> 1 & kDistanceBits) | node << 1) {}

  // Sorts after every real candidate. Its distance is finite.
  static Candidate Worst() { return Candidate(0x7FEFFFFF'FFFFFFFF); }

  NodeId node() const { return static_cast<uint32_t>(bits_) >> 1; }
  double distance() const { return FromOrderedBits((bits_ & kDistanceBits) << 1); }

  // Whether a search has already read the node's neighbours.
  bool expanded() const { return (bits_ & 1) != 0; }
  void set_expanded(bool expanded) { bits_ = (bits_ & ~uint64_t{1}) | uint64_t{expanded}; }

  auto operator<=>(const Candidate&) const = default;

 private:
  static constexpr uint64_t kDistanceBits = ~uint64_t{0} << 32;

  explicit Candidate(uint64_t bits) : bits_(bits) {}

  uint64_t bits_ = 0;
};

}  // namespace svgdb
