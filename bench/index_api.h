// svgdb's index with a C interface, so that bench/compare can run it in process as it runs the
// peers. It is the server's own write and search path without storage or RPCs.
#pragma once

#include <cstdint>

extern "C" {

// Creates an index. `metric` is named as in the CLI, and `rule` is svg-l0, mrng, vamana, or
// svg-l0-plain-kernel, which never uses a kernel learned from queries. Returns null for an unknown
// metric or rule.
void* svgdb_bench_new(uint32_t dimension, const char* metric, const char* rule, uint32_t threads);

// Adds vectors, with a JSON object for each unless `payloads` is null, and learns codes between the
// batches. Their ids are row numbers, which continue from the previous call.
void svgdb_bench_add(void* index, const float* vectors, const char* const* payloads,
                     uint64_t count);

// Returns the number of a filter for the points that have one of the values in the field.
uint32_t svgdb_bench_filter(void* index, const char* field, const int64_t* values, uint64_t count);

struct SvgdbBenchOptions {
  uint32_t k;
  // 0 selects the default.
  uint32_t window;
  // If this is above 0, the search is an approximate scan with this margin.
  double scan_margin;
  uint32_t threads;
};

// Writes k ids for each query, with -1 for a missing hit, and returns the number of distances
// computed. `filters` is null, or has the number of each query's filter. Consecutive queries with
// the same filter run as a batch does in the server.
uint64_t svgdb_bench_search(void* index, const float* queries, const int64_t* filters,
                            uint64_t count, SvgdbBenchOptions options, int64_t* ids);

// Checks the code on these queries, as the server does on its recall samples.
void svgdb_bench_fit_code(void* index, const float* queries, uint64_t count);

// Has the graph learn from the queries that are not held out, and finish the relinking that is due,
// as an idle server would.
void svgdb_bench_learn(void* index, const float* queries, uint64_t count);

void svgdb_bench_free(void* index);
}
