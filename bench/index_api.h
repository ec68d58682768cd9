// svgdb's index with a C interface, so that bench/compare can run it in process as it runs the
// peers. It is the server's own write and search path without storage or RPCs.
#pragma once

#include <cstdint>

extern "C" {

// Creates an index. `metric` is named as in the CLI, and `rule` is svg-l0, mrng or vamana. Returns
// null for an unknown metric or rule.
void* svgdb_bench_new(uint32_t dimension, const char* metric, const char* rule, uint32_t threads);

// Adds vectors. Their ids are row numbers, which continue from the previous call.
void svgdb_bench_add(void* index, const float* vectors, uint64_t count);

// Writes k ids for each query, with -1 for a missing hit, and returns the number of distances
// computed. A `window` of 0 selects the default.
uint64_t svgdb_bench_search(void* index, const float* queries, uint64_t count, uint32_t k,
                            uint32_t window, uint32_t threads, int64_t* ids);

void svgdb_bench_free(void* index);
}
