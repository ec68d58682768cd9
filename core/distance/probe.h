// The fixed side of a run of distance computations.
#pragma once

#include <cstdint>

#include "core/distance/metric.h"

namespace svgdb {

// The slot of a distinct vector, and its number in the graph.
using NodeId = uint32_t;
inline constexpr NodeId kNoNode = UINT32_MAX;

// What precedes each 8-bit code in memory, or under hamming each vector's bits.
//
// The graph is built among the points gain * x under Euclidean distance. The gain is 1 for l2
// and 1 / |x| for cosine. For dot it is 1 / |x|^1.5: this inversion moves the long vectors, which
// win most searches, from the rim of the graph to its middle.
// Under l1 and hamming the gain is 1 and the distance is Manhattan, here and in every score.
struct CodeHeader {
  float step;
  float mean;
  float error;  // A bound on |x - decoded x|.
  int32_t squared_code_norm;
  double squared_norm;  // Of decoded x.
  double gain;
};

// A query or a stored vector.
struct Probe {
  const float* vector;
  const int8_t* code;
  CodeHeader header;
  // Scores are negated inner products, not squared Euclidean distances.
  bool inner_product;
  // Whether the code is padded, and summed, for use with sketches.
  bool walks = false;
  int32_t code_sum = 0;
};

}  // namespace svgdb
