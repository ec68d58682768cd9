// Posting lists that give each document a float32 weight, for sparse vectors.
//
// A search reads such a list whole, so the list is laid out for speed and not for skipping. The
// documents of a segment are divided into windows, and a list has a run for each window in which it
// has documents. A run is a header, the weights, and the documents' 16-bit offsets in the window,
// padded to four bytes. A run with many documents is dense instead: it has no offsets, and a weight
// for every document of the window, which is zero for those that the list lacks. A header with no
// documents ends the list. Lists exist only in memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/inverted/posting_list.h"

namespace svgdb {

// The sums of one window stay in the first-level cache.
inline constexpr uint32_t kWeightedWindow = 4096;

// No weight may be zero. The size of `out` must be a multiple of four bytes, and stays one.
void AppendWeightedList(const Postings& postings, std::vector<uint8_t>& out);

// Moves forward through the runs of one list.
class WeightedCursor {
 public:
  struct Header {
    // The first document of the run's window, or kNoDoc at the end of the list.
    DocId first;
    uint32_t documents;

    // From here on, a dense run is faster to add up, and at most twice as large.
    bool is_dense() const { return documents > kWeightedWindow / 3; }
  };

  explicit WeightedCursor(const uint8_t* list) : header_(reinterpret_cast<const Header*>(list)) {}

  DocId first() const { return header_->first; }
  uint32_t documents() const { return header_->documents; }
  bool is_dense() const { return header_->is_dense(); }
  std::span<const float> weights() const {
    return {reinterpret_cast<const float*>(header_ + 1),
            is_dense() ? kWeightedWindow : documents()};
  }
  const uint16_t* offsets() const {
    return reinterpret_cast<const uint16_t*>(weights().data() + weights().size());
  }
  void Next() {
    const size_t padded_offsets = is_dense() ? 0 : (documents() + 1) / 2 * 2;
    header_ = reinterpret_cast<const Header*>(offsets() + padded_offsets);
  }

 private:
  const Header* header_;
};

}  // namespace svgdb
