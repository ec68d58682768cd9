// Finds the documents that have several terms in a row.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/cancelled.h"
#include "core/inverted/segment.h"

namespace svgdb {

// Gives a phrase a posting list like that of a term, so that a search can treat both alike.
class PhraseLists {
 public:
  // Returns null if no document of the segment has the phrase, or if `cancelled` returned true. A
  // phrase may have a single term. The list is valid while this object and the segment are.
  const uint8_t* Find(const Segment& segment, std::span<const TermKey> phrase, Cancelled cancelled);

 private:
  std::vector<std::vector<uint8_t>> lists_;
};

}  // namespace svgdb
