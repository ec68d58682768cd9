#include "core/base/slot_array.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <new>
#include <utility>

namespace svgdb {
namespace {

constexpr size_t kHugePageBytes = size_t{2} << 20;

size_t PageBytes() {
  static const auto bytes = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  return bytes;
}

// How far `address` is from the next multiple of `alignment`.
size_t GapTo(const char* address, size_t alignment) {
  return -reinterpret_cast<uintptr_t>(address) % alignment;
}

// A search touches rows at random, so large chunks ask for huge pages.
char* MapChunk(size_t bytes) {
  const size_t slack = bytes >= kHugePageBytes ? kHugePageBytes : 0;
  void* mapping = mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  char* start = static_cast<char*>(mapping);
  if (slack == 0) return start;
  const size_t head = GapTo(start, kHugePageBytes);
  if (head > 0) munmap(start, head);
  start += head;
  munmap(start + bytes + GapTo(start + bytes, PageBytes()), slack - head);
  madvise(start, bytes, MADV_HUGEPAGE);
  return start;
}

}  // namespace

RawSlotArray::~RawSlotArray() {
  for (size_t first = 0; first < capacity_; first = 2 * first + kFirstChunkRows) {
    munmap(Address(first), (first + kFirstChunkRows) * row_bytes_);
  }
}

void RawSlotArray::Reserve(size_t rows) {
  while (capacity_ < rows) {
    const size_t chunk_rows = capacity_ + kFirstChunkRows;
    const size_t bytes = chunk_rows * row_bytes_;
    origins_[ChunkOf(chunk_rows)] = reinterpret_cast<uintptr_t>(MapChunk(bytes)) - bytes;
    capacity_ += chunk_rows;
  }
}

// The advice covers whole chunks, because advice for each hole would split the mapping into many.
void RawSlotArray::Advise(int advice, size_t min_bytes) const {
  for (size_t first = 0; first < capacity_; first = 2 * first + kFirstChunkRows) {
    const size_t bytes = (first + kFirstChunkRows) * row_bytes_;
    if (bytes >= min_bytes) madvise(Address(first), bytes, advice);
  }
}

void RawSlotArray::RestoreHugePages() {
  if (std::exchange(has_holes_, false)) Advise(MADV_HUGEPAGE, kHugePageBytes);
}

void RawSlotArray::Discard(size_t first, size_t end) {
  while (first < end) {
    const size_t chunk_end = 2 * std::bit_floor(first + kFirstChunkRows) - kFirstChunkRows;
    const size_t stop = std::min(end, chunk_end);
    char* start = static_cast<char*>(Address(first));
    const size_t bytes = (stop - first) * row_bytes_;
    const size_t gap = GapTo(start, PageBytes());
    if (bytes >= gap + PageBytes()) {
      if (!std::exchange(has_holes_, true)) Advise(MADV_NOHUGEPAGE, /*min_bytes=*/0);
      madvise(start + gap, (bytes - gap) / PageBytes() * PageBytes(), MADV_DONTNEED);
    }
    first = stop;
  }
}

}  // namespace svgdb
