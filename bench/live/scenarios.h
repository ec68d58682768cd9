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

// Ten rounds that each replace half of the points, against a fresh build of the result.
void MeasureChurn(const LiveData& data);
// Recall and time under filters, unrelated to the vectors or opposed to the query.
void MeasureFilters(const LiveData& data);
// Search latency during a bulk import, against idle.
void MeasureLatencyUnderImport(const LiveData& data);

// first, first + 1, ... up to `end`.
std::vector<uint64_t> Rows(size_t first, size_t end);

}  // namespace svgdb::bench
