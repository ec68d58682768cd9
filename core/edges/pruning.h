// The triangle rules of other graph indices, as baselines for SVG-L0 in the same engine.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/quantization/vector_store.h"

namespace svgdb {

enum class EdgeRule {
  kSvgL0,
  kMrng,    // As in HNSW and NSG.
  kVamana,  // As in DiskANN, with alpha = 1.2 on squared distances.
};

// Goes through `pool` from the nearest, keeping each candidate that no kept one covers.
// `rule` is kMrng or kVamana.
std::vector<NodeId> PruneByTriangles(const VectorStore& vectors, EdgeRule rule, NodeId node,
                                     std::span<const NodeId> pool, size_t max_degree);

}  // namespace svgdb
