// Starts a load from memory.
#pragma once

namespace svgdb {

// Loads into the second level of the cache. On Zen 5, graph searches take up to a third less time
// than with loads into the first level.
[[gnu::always_inline]] inline void PrefetchLine(const void* address) {
  __builtin_prefetch(address, /*rw=*/0, /*locality=*/2);
}

}  // namespace svgdb
