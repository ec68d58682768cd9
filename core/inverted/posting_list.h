// Compressed lists of the documents in which a term occurs, with its positions in each.
//
// A list starts with its number of documents as a varint, and a byte that bounds its impacts. Its
// documents follow in blocks of 128. A list of several blocks first has a table with each block's
// last document, offset and bound, so that a search can skip a block without reading it.
//
// A block holds three bit-packed arrays after their three widths: the gaps between the documents,
// their frequencies, and all their positions. Lists exist only in memory.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "core/inverted/bm25.h"

namespace svgdb {

// A document's number within its segment.
using DocId = uint32_t;
inline constexpr DocId kNoDoc = INT32_MAX;

// A reader loads whole words, so this many bytes must follow the last list of a buffer.
inline constexpr size_t kListPadding = 8;

inline uint32_t UnpackOne(const uint8_t* packed, size_t index, uint32_t width) {
  const size_t bit = index * width;
  uint64_t word = 0;
  std::memcpy(&word, packed + bit / 8, sizeof(word));
  return (word >> bit % 8) & ((uint64_t{1} << width) - 1);
}

// A list before it is compressed.
struct Postings {
  // Documents must be added in ascending order, and so must the positions within one.
  void Add(DocId doc, uint32_t position) {
    if (docs.empty() || docs.back() != doc) {
      docs.push_back(doc);
      frequencies.push_back(0);
    }
    ++frequencies.back();
    positions.push_back(position);
  }

  void Clear() {
    docs.clear();
    frequencies.clear();
    positions.clear();
    weights.clear();
  }

  std::vector<DocId> docs;
  std::vector<uint32_t> frequencies;
  // The positions in the first document, then those in the second, and so on.
  std::vector<uint32_t> positions;
  // A weighted list has one of these for each document, and no frequencies or positions.
  std::vector<float> weights;
};

// Appends a list that is not empty to `out`. Its bounds hold under `bm25`, for documents of these
// `lengths`.
void AppendPostingList(const Postings& postings, const Bm25& bm25,
                       std::span<const uint32_t> lengths, std::vector<uint8_t>& out);

uint32_t SizeOfPostingList(const uint8_t* list);

// Moves forward through one list, and decodes only the blocks in which it stops.
class PostingCursor {
 public:
  static constexpr uint32_t kBlockSize = 128;

  // The rest of one block.
  struct Run {
    const DocId* docs;
    const uint32_t* frequencies;
    uint32_t size;
  };

  explicit PostingCursor(const uint8_t* list);

  uint32_t size() const { return size_; }
  // An upper bound on the impacts of the whole list.
  float bound() const { return BoundOf(bound_); }

  // Moves to the first document at or after `target` and returns it, or kNoDoc. It never moves
  // back.
  DocId Advance(DocId target) {
    if (!is_decoded_ || target > block_last_) {
      if (!SkipTo(target)) return kNoDoc;
      if (!is_decoded_) Decode();
    }
    return docs_[place_] >= target ? docs_[place_] : FindInBlock(target);
  }

  // Calls take(i, frequency) for each of the ascending `docs`, with 0 if the list lacks it.
  template <typename Take>
  void LookUp(std::span<const DocId> docs, Take take) {
    size_t i = 0;
    while (i < docs.size() && SkipTo(docs[i])) {
      if (!is_decoded_) Decode();
      for (; i < docs.size() && docs[i] <= block_last_; ++i) {
        const uint32_t mask = FindInBlock(docs[i]) == docs[i] ? UINT32_MAX : 0;
        take(i, frequency() & mask);
      }
    }
    for (; i < docs.size(); ++i) take(i, 0);
  }

  // These two describe the document that Advance() returned.
  uint32_t frequency() const { return UnpackOne(packed_frequencies_, place_, widths_[1]) + 1; }
  void ReadPositions(std::vector<uint32_t>& positions);

  // Moves to the block that may hold `target`, without decoding it. Returns false if there is none.
  bool SkipTo(DocId target);
  // These two describe the block that SkipTo() or Advance() found.
  DocId block_last() const { return block_last_; }
  float block_bound() const { return BoundOf(blocks_ == 1 ? bound_ : SkipAt(block_).bound); }

  // Returns a document at or after `target` before which the list has no other, or kNoDoc. It
  // decodes nothing, so the document may not be in the list.
  DocId NextPossible(DocId target) {
    if (!SkipTo(target)) return kNoDoc;
    return is_decoded_ ? Advance(target) : target;
  }

  // An upper bound on the impacts of the documents in [first, end), which is 0 if there are known
  // to be none.
  float BoundIn(DocId first, DocId end);

  // Returns the documents in [first, end) of the block that SkipTo(first) found.
  Run Read(DocId first, DocId end);

 private:
  static constexpr uint32_t kStride = 16;

  struct [[gnu::packed]] Skip {
    DocId last;
    uint32_t offset;
    uint8_t bound;
  };
  friend void AppendPostingList(const Postings&, const Bm25&, std::span<const uint32_t>,
                                std::vector<uint8_t>&);

  static float BoundOf(uint8_t byte) { return byte * (1.0F / 255); }
  Skip SkipAt(uint32_t block) const;
  // The block must be decoded and end at or after `target`. Counting has no branch to mispredict.
  DocId FindInBlock(DocId target) {
    while (docs_[place_ + kStride - 1] < target) place_ += kStride;
    const DocId* docs = &docs_[place_];
    int32_t before = 0;
    for (uint32_t i = 0; i < kStride; ++i)
      before += static_cast<int32_t>(docs[i]) < static_cast<int32_t>(target) ? 1 : 0;
    return docs_[place_ += before];
  }
  void Decode();
  void DecodeFrequencies();

  uint32_t size_;
  uint32_t blocks_;
  uint8_t bound_;
  const uint8_t* skips_;
  const uint8_t* first_block_;

  uint32_t block_ = 0;
  DocId block_last_ = 0;
  bool is_decoded_ = false;

  // The remaining members describe the current block, once it is decoded.
  const uint8_t* widths_ = nullptr;
  const uint8_t* packed_frequencies_ = nullptr;
  uint32_t block_size_ = 0;
  uint32_t place_ = 0;
  bool has_frequencies_ = false;
  // The documents before `counted_place_` have `counted_positions_` positions.
  uint32_t counted_place_ = 0;
  uint32_t counted_positions_ = 0;
  // Copies of kNoDoc follow the documents.
  std::array<DocId, kBlockSize + kStride> docs_;
  std::array<uint32_t, kBlockSize> frequencies_;
};

}  // namespace svgdb
