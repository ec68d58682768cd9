// Benchmarks of a collection that changes, through the real server. Each prints a table
// whose ratios compare measurements of the same run.
#pragma once

#include "bench/common/measure.h"

namespace svgdb::bench {

struct LiveData {
  // Fashion-MNIST's training images, then their mirror images, which serve as new points.
  VectorFile images;
  size_t originals = 0;
  VectorFile labels;
  VectorFile queries;
  VectorFile query_labels;
};

// Compares a collection after ten rounds that each replace half of its points with a fresh build of
// the same points.
void MeasureChurn(const LiveData& data);
// Measures recall and time under filters that are unrelated to the vectors, or opposed to the
// query.
void MeasureFilters(const LiveData& data);
// Compares search latency during a bulk import with that on an idle server.
void MeasureLatencyUnderImport(const LiveData& data);
// Compares recall and latency while the server learns a code with those at other times.
void MeasureSearchesUnderLearning(const LiveData& data);

// Returns the numbers in [first, end).
std::vector<uint64_t> Rows(size_t first, size_t end);

}  // namespace svgdb::bench
