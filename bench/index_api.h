// svgdb's index with a C interface, so that bench/compare can run it in process as it runs the
// peers. It is the server's own write and search path without storage or RPCs.
#pragma once

#include <cstdint>

extern "C" {

// `metric` is named as in the CLI, and `rule` is svg-l0, mrng or vamana. Null if either is not.
void* svgdb_bench_new(uint32_t dimension, const char* metric, const char* rule, uint32_t threads);

// Ids are row numbers, which go on from the last call.
void svgdb_bench_add(void* index, const float* vectors, uint64_t count);

// Writes k ids for each query, -1 where there is none, and returns the distances computed.
// Window 0 is the default.
uint64_t svgdb_bench_search(void* index, const float* queries, uint64_t count, uint32_t k,
                            uint32_t window, uint32_t threads, int64_t* ids);

void svgdb_bench_free(void* index);
}
