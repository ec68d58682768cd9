// The fixed side of a run of distance computations.
#pragma once

#include <cstdint>

namespace svgdb {

// Precedes each 8-bit code (SQ8) in memory. Under hamming it precedes the vector's bits.
//
// The graph is built among the points gain * x under Euclidean distance. The gain is 1 for l2
// and 1 / |x| for cosine. For dot it is 1 / |x|^1.5: this inversion moves the long vectors, which
// win most searches, from the rim of the graph to its middle. Under l1 and hamming the gain is 1,
// and the graph is built under Manhattan distance.
struct Sq8Header {
  float step;
  float mean;
  float error;  // A bound on |x - decoded x|.
  int32_t squared_code_norm;
  double squared_norm;  // Of decoded x.
  double gain;
};

// A query or a stored vector, with its SQ8 code. The pointers are borrowed.
struct EncodedVector {
  const float* vector;  // Null for a stored vector whose float32 values are not in memory.
  const int8_t* code;
  Sq8Header header;
  // Whether distances from this vector are negated inner products, and not those of the graph.
  bool inner_product;
  // Takes the place of `vector` for a stored vector that memory holds as float16.
  const void* halves = nullptr;
};

}  // namespace svgdb
