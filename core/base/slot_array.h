// A growing table of fixed-size rows that never move.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/base/prefetch.h"
#include "core/base/row_table.h"

namespace svgdb {

// Prefetches up to `most` bytes, after which the hardware prefetcher takes over.
inline void PrefetchBytes(const void* start, size_t bytes, size_t most = 1024) {
  const char* line = static_cast<const char*>(start);
  const char* last = line + (bytes < most ? bytes : most) - 1;
  do {
    PrefetchLine(line);
    line += 64;
  } while (line < last);
  PrefetchLine(last);
  asm volatile("");  // Without this, g++ deletes a function or loop that only prefetches.
}

// Rows live in chunks that double in size, so growth copies nothing and readers
// need no lock. A row takes memory only once it is written, and starts as zeros.
//
// One thread grows the table. Others may use any row whose number reached them
// through a release and an acquire after the table grew to hold it.
class RawSlotArray {
 public:
  explicit RawSlotArray(size_t row_bytes) : row_bytes_(row_bytes) {}
  RawSlotArray(const RawSlotArray&) = delete;
  RawSlotArray& operator=(const RawSlotArray&) = delete;
  ~RawSlotArray();

  // Makes rows [0, rows) usable.
  void Reserve(size_t rows);

  // Returns to the system the whole pages within rows [first, end). Those rows
  // stay usable, with undefined contents.
  //
  // The table also stops asking for huge pages, or the kernel would fill the holes again to form
  // them. Call RestoreHugePages() once most of the rows are in use again.
  void Discard(size_t first, size_t end);
  void RestoreHugePages();

  size_t row_bytes() const { return row_bytes_; }

  RowTable table() const { return {origins_.data(), row_bytes_}; }
  void* Address(size_t row) const { return RowAddress(table(), row); }

  void Prefetch(size_t row) const { PrefetchBytes(Address(row), row_bytes_); }

 private:
  // Passes madvise() advice for each chunk of at least `min_bytes`.
  void Advise(int advice, size_t min_bytes) const;

  bool has_holes_ = false;
  size_t row_bytes_;
  size_t capacity_ = 0;
  std::array<uintptr_t, 34> origins_{};
};

// Rows of `width` values. The owner must construct and destroy the values, if they need that.
template <typename T>
class SlotArray : public RawSlotArray {
 public:
  explicit SlotArray(size_t width = 1) : RawSlotArray(width * sizeof(T)) {}

  T* Row(size_t row) const { return static_cast<T*>(Address(row)); }
  T& operator[](size_t row) const { return *Row(row); }
};

}  // namespace svgdb
