// The loops with which a search finds the nodes to score, and keeps the best. Linkage is internal,
// for the reason given in float_loops.h.
//
// A `Simd` (see code_loops.h) may have two more functions, for which there are plain stand-ins:
//
//   Select(list, words, limit, set, out) Writes the entries of an adjacency list that are below
//                                        `limit` and whose bits in `words` equal `set`, and returns
//                                        their number. It may overwrite eight more.
//   InsertByMedians(entries, size, new)  Inserts into a sorted array of up to kMaxSortedByMedians
//                                        entries, by replacing each with the median of itself, its
//                                        predecessor and the new one. That needs no branch.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/base/prefetch.h"
#include "core/base/row_table.h"
#include "core/distance/kernels.h"

namespace svgdb {

// Each entry of a list changes atomically, but ThreadSanitizer does not know that a vector load
// reads it so.
#ifdef __SANITIZE_THREAD__
inline constexpr bool kLoadsWholeLists = false;
#else
inline constexpr bool kLoadsWholeLists = true;
#endif

// Calls `each` for every node, as it fetches the node's row.
template <size_t kLines>
static inline void FetchLines(RowTable table, const uint32_t* nodes, size_t count,
                              const uint8_t** rows, auto each) {
  if constexpr (kLines > 0) table.row_bytes = kLines * kLineBytes;
  // After the first kilobyte, the hardware prefetcher takes over.
  const size_t last = (table.row_bytes < 1024 ? table.row_bytes : 1024) - 1;
  for (size_t i = 0; i < count; ++i) {
    const uint32_t node = nodes[i];
    const uint8_t* const row = rows[i] = RowAddress(table, node);
#pragma GCC unroll 4
    for (size_t offset = 0; offset < last; offset += kLineBytes) PrefetchLine(row + offset);
    if constexpr (kLines == 0) PrefetchLine(row + last);
    each(node);
  }
}

static inline void FetchEach(const RowTable& table, const uint32_t* nodes, size_t count,
                             const uint8_t** rows, auto each) {
  if (table.row_bytes == 1 * kLineBytes) return FetchLines<1>(table, nodes, count, rows, each);
  if (table.row_bytes == 2 * kLineBytes) return FetchLines<2>(table, nodes, count, rows, each);
  if (table.row_bytes == 3 * kLineBytes) return FetchLines<3>(table, nodes, count, rows, each);
  if (table.row_bytes == 4 * kLineBytes) return FetchLines<4>(table, nodes, count, rows, each);
  FetchLines<0>(table, nodes, count, rows, each);
}

static inline void FetchLoop(const RowTable& table, const uint32_t* nodes, size_t count,
                             const uint8_t** rows) {
  FetchEach(table, nodes, count, rows, [](uint32_t /*node*/) {});
}

template <typename Simd>
static inline size_t SelectFrom(const uint32_t* list, const uint64_t* words, uint32_t limit,
                                bool set, uint32_t* out) {
  if constexpr (kLoadsWholeLists && requires { &Simd::Select; }) {
    return Simd::Select(list, words, limit, set, out);
  } else {
    size_t count = 0;
    for (size_t i = 0; i < kListEntries; ++i) {
      const uint32_t node = __atomic_load_n(list + i, __ATOMIC_ACQUIRE);
      if (node == UINT32_MAX) break;
      if (node >= limit) continue;
      // Which nodes are selected cannot be predicted, so this does not branch on it.
      out[count] = node;
      count += (words[node / 64] >> node % 64 & 1) == uint64_t{set} ? 1 : 0;
    }
    return count;
  }
}

template <typename Simd>
static size_t ExpandLoop(const uint32_t* list, const Visit& visit, uint32_t* nodes,
                         const uint8_t** rows) {
  uint64_t* const seen = visit.seen;
  const auto mark = [seen](uint32_t node) {
    const uint64_t word = seen[node / 64];
    seen[node / 64] = word | uint64_t{1} << node % 64;
    return word >> node % 64;
  };
  size_t count = 0;
  if (visit.wanted != nullptr) {
    count = SelectFrom<Simd>(list, visit.wanted, visit.limit, true, nodes);
  } else {
    count = SelectFrom<Simd>(list, seen, visit.limit, false, nodes);
    uint64_t repeats = 0;
    FetchEach(visit.rows, nodes, count, rows, [&](uint32_t node) { repeats |= mark(node); });
    if (repeats % 2 == 0) [[likely]]
      return count;
    // The list changed while it was read, and so seemed to hold a node twice.
    for (size_t i = 0; i < count; ++i) seen[nodes[i] / 64] &= ~(uint64_t{1} << nodes[i] % 64);
  }
  size_t fresh = 0;
  for (size_t i = 0; i < count; ++i) {
    nodes[fresh] = nodes[i];
    fresh += 1 - mark(nodes[i]) % 2;
  }
  FetchLoop(visit.rows, nodes, fresh, rows);
  return fresh;
}

// Writing eight positions at a time, whether or not there are so many, saves mispredicted branches.
static inline size_t ListBitsLoop(const uint64_t* words, size_t count, uint32_t first,
                                  uint32_t* out) {
  size_t size = 0;
  for (size_t i = 0; i < count; ++i, first += 64) {
    uint64_t word = words[i];
    uint32_t* next = out + size;
    size += __builtin_popcountll(word);
    do {
#pragma GCC unroll 8
      for (size_t j = 0; j < 8; ++j, word &= word - 1)
        *next++ = first + __builtin_ctzll(word | uint64_t{1} << 63);
    } while (word != 0);
  }
  return size;
}

template <typename Simd>
static size_t InsertSortedLoop(uint64_t* entries, size_t size, uint64_t value) {
  if constexpr (requires { &Simd::InsertByMedians; }) {
    if (size <= Simd::kMaxSortedByMedians) return Simd::InsertByMedians(entries, size, value);
  }
  size_t at = 0;
  for (size_t span = size + 1; span > 1; span -= span / 2) {
    at += entries[at + span / 2 - 1] < value ? span / 2 : 0;
  }
  __builtin_memmove(entries + at + 1, entries + at, (size - at) * sizeof(value));
  entries[at] = value;
  return at;
}

}  // namespace svgdb
