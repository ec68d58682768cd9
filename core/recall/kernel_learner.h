// Learns the axes of a QueryKernel.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/edges/query_kernel.h"
#include "core/quantization/vector_store.h"

namespace svgdb {

// Compares how queries lie from their answers with how those answers lie from each other. The axes
// are the directions in which the first differences are much the larger, so queries that are like
// the points give none. Not thread-safe.
class KernelLearner {
 public:
  // The number of queries that a kernel is learned from.
  static constexpr size_t kQueries = 512;

  // Takes a query and two of its true neighbours. After each kQueries calls, returns their kernel.
  // The metric must not be a Manhattan one.
  std::optional<QueryKernel> Add(const VectorStore& vectors, std::span<const float> query,
                                 NodeId answer, NodeId other_answer);

 private:
  // Each holds a difference of length 1 for each query, as signed bytes with a scale.
  struct Differences {
    void Add(std::span<const double> difference);

    std::vector<int8_t> bytes;
    std::vector<float> steps;
  };

  Differences of_queries_;
  Differences of_answers_;
};

// Whether the kernels differ enough to repay linking the graph again.
bool AreFarApart(const QueryKernel& a, const QueryKernel& b);

}  // namespace svgdb
