#include "core/inverted/posting_list.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace svgdb {
namespace {

constexpr size_t kWidthBytes = 3;

size_t BytesOfPacked(size_t count, uint32_t width) { return (count * width + 7) / 8; }

// Calls take(index, value) for each value. One load holds several narrow values.
template <typename Take>
void Unpack(const uint8_t* packed, uint32_t count, uint32_t width, Take take) {
  uint32_t index = 0;
  if (width <= 14) {
    const uint64_t mask = (uint64_t{1} << width) - 1;
    for (size_t bit = 0; index + 4 <= count; index += 4, bit += 4 * width) {
      uint64_t word = 0;
      std::memcpy(&word, packed + bit / 8, sizeof(word));
      word >>= bit % 8;
      take(index, word & mask);
      take(index + 1, (word >>= width) & mask);
      take(index + 2, (word >>= width) & mask);
      take(index + 3, (word >> width) & mask);
    }
  }
  for (; index < count; ++index) take(index, UnpackOne(packed, index, width));
}

// Appends the values at the smallest width that holds them all, and returns that width.
uint8_t AppendPacked(std::span<const uint32_t> values, std::vector<uint8_t>& out) {
  uint32_t all = 0;
  for (const uint32_t value : values) all |= value;
  const uint32_t width = std::bit_width(all);
  if (width == 0) return 0;
  const size_t start = out.size();
  const size_t end = start + BytesOfPacked(values.size(), width);
  out.resize(end + sizeof(uint64_t));
  uint8_t* next = &out[start];
  uint64_t word = 0;
  uint32_t bits = 0;
  for (const uint32_t value : values) {
    word |= uint64_t{value} << bits;
    std::memcpy(next, &word, sizeof(word));
    bits += width;
    next += bits / 8;
    word >>= bits / 8 * 8;
    bits %= 8;
  }
  out.resize(end);
  return width;
}

uint32_t ConsumeVarint(const uint8_t*& next) {
  uint32_t value = 0;
  for (uint32_t shift = 0;; shift += 7) {
    value |= uint32_t{*next & 0x7FU} << shift;
    if (*next++ < 0x80) return value;
  }
}

}  // namespace

void AppendPostingList(const Postings& postings, const Bm25& bm25,
                       std::span<const uint32_t> lengths, std::vector<uint8_t>& out) {
  constexpr size_t kBlockSize = PostingCursor::kBlockSize;
  using Skip = PostingCursor::Skip;
  const size_t size = postings.docs.size();
  size_t rest = size;
  for (; rest >= 0x80; rest >>= 7) out.push_back(rest | 0x80);
  out.push_back(rest);
  const size_t bound_at = out.size();
  const size_t skips = size > kBlockSize ? (size + kBlockSize - 1) / kBlockSize : 0;
  out.resize(bound_at + 1 + skips * sizeof(Skip));
  const size_t first_block = out.size();

  std::array<uint32_t, kBlockSize> gaps;
  std::array<uint32_t, kBlockSize> repeats;
  std::span<const uint32_t> positions = postings.positions;
  DocId next = 0;
  for (size_t first = 0; first < size; first += kBlockSize) {
    const size_t count = std::min(kBlockSize, size - first);
    size_t occurrences = 0;
    float impact = 0;
    for (size_t i = 0; i < count; ++i) {
      const DocId doc = postings.docs[first + i];
      const uint32_t frequency = postings.frequencies[first + i];
      gaps[i] = doc - next;
      next = doc + 1;
      repeats[i] = frequency - 1;
      occurrences += frequency;
      impact = std::max(impact, bm25.Impact(frequency, lengths[doc]));
    }
    const size_t start = out.size();
    out.resize(start + kWidthBytes);
    const std::array widths = {AppendPacked({gaps.data(), count}, out),
                               AppendPacked({repeats.data(), count}, out),
                               AppendPacked(positions.first(occurrences), out)};
    std::ranges::copy(widths, &out[start]);
    positions = positions.subspan(occurrences);

    const auto bound = static_cast<uint8_t>(std::min(255, static_cast<int>(impact * 255) + 1));
    out[bound_at] = std::max(out[bound_at], bound);
    if (skips == 0) break;
    const Skip skip{next - 1, static_cast<uint32_t>(start - first_block), bound};
    std::memcpy(&out[bound_at + 1 + first / kBlockSize * sizeof(Skip)], &skip, sizeof(Skip));
  }
}

uint32_t SizeOfPostingList(const uint8_t* list) { return ConsumeVarint(list); }

PostingCursor::PostingCursor(const uint8_t* list)
    : size_(ConsumeVarint(list)),
      blocks_((size_ + kBlockSize - 1) / kBlockSize),
      bound_(*list),
      skips_(list + 1),
      first_block_(skips_ + (blocks_ == 1 ? 0 : blocks_ * sizeof(Skip))) {
  if (blocks_ == 1) {
    Decode();
  } else {
    block_last_ = SkipAt(0).last;
  }
}

PostingCursor::Skip PostingCursor::SkipAt(uint32_t block) const {
  Skip skip;
  std::memcpy(&skip, skips_ + block * sizeof(Skip), sizeof(Skip));
  return skip;
}

bool PostingCursor::SkipTo(DocId target) {
  while (block_last_ < target) {
    if (block_ + 1 == blocks_) return false;
    block_last_ = SkipAt(++block_).last;
    is_decoded_ = false;
  }
  return true;
}

void PostingCursor::Decode() {
  widths_ = first_block_ + (block_ == 0 ? 0 : SkipAt(block_).offset);
  block_size_ = std::min(kBlockSize, size_ - block_ * kBlockSize);
  DocId doc = block_ == 0 ? UINT32_MAX : SkipAt(block_ - 1).last;
  Unpack(widths_ + kWidthBytes, block_size_, widths_[0],
         [&](uint32_t index, uint32_t gap) { docs_[index] = doc += gap + 1; });
  std::fill_n(&docs_[block_size_], kStride, kNoDoc);
  block_last_ = doc;
  packed_frequencies_ = widths_ + kWidthBytes + BytesOfPacked(block_size_, widths_[0]);
  place_ = counted_place_ = counted_positions_ = 0;
  is_decoded_ = true;
  has_frequencies_ = false;
}

void PostingCursor::DecodeFrequencies() {
  if (has_frequencies_) return;
  Unpack(packed_frequencies_, block_size_, widths_[1],
         [&](uint32_t index, uint32_t repeats) { frequencies_[index] = repeats + 1; });
  has_frequencies_ = true;
}

void PostingCursor::ReadPositions(std::vector<uint32_t>& positions) {
  DecodeFrequencies();
  while (counted_place_ < place_) counted_positions_ += frequencies_[counted_place_++];
  const uint8_t* packed = packed_frequencies_ + BytesOfPacked(block_size_, widths_[1]);
  for (uint32_t i = 0; i < frequencies_[place_]; ++i)
    positions.push_back(UnpackOne(packed, counted_positions_ + i, widths_[2]));
}

float PostingCursor::BoundIn(DocId first, DocId end) {
  if (NextPossible(first) >= end) return 0;
  if (blocks_ == 1) return bound();
  uint8_t largest = 0;
  for (uint32_t block = block_; block < blocks_; ++block) {
    const Skip skip = SkipAt(block);
    largest = std::max(largest, uint8_t{skip.bound});
    if (skip.last + 1 >= end) break;
  }
  return BoundOf(largest);
}

PostingCursor::Run PostingCursor::Read(DocId first, DocId end) {
  Advance(first);
  DecodeFrequencies();
  const DocId* docs = &docs_[place_];
  const DocId* stop = docs_.data() + block_size_;
  if (block_last_ >= end) stop = std::lower_bound(docs, stop, end);
  return {docs, &frequencies_[place_], static_cast<uint32_t>(stop - docs)};
}

}  // namespace svgdb
