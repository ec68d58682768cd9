// Tells how much a field has changed since a measurement.
#pragma once

#include <algorithm>
#include <cstdint>

#include "core/fields/dense_field.h"

namespace svgdb {

// Each insert and each delete adds 1: an insert raises both counters, and a delete lowers the
// second. Only the difference between two results has a meaning.
inline int64_t WritesOf(const Graph& graph) {
  return static_cast<int64_t>(2 * graph.linked_nodes - graph.live_nodes);
}

// The size of a field's graph at one moment, and how many changes it had seen by then.
struct DataAge {
  // A measurement is due to be replaced once this share of the nodes has changed.
  static constexpr double kRenewal = 0.1;
  // It no longer counts once this share has changed, as when the collection has doubled.
  static constexpr double kExpiry = 0.5;

  static DataAge Of(const DenseField& field) {
    const Graph& graph = field.graph().graph();
    const auto nodes = static_cast<int64_t>(graph.live_nodes);
    // A new code changes what a window finds about as much as a quarter more nodes do.
    // Linking again shortens the lists by up to a third, so windows must grow by up to a half.
    const uint64_t reworked =
        graph.recoded_nodes / 4 + graph.relinked_nodes / 2 + graph.forgotten_edges / 3;
    return {nodes, WritesOf(graph) + static_cast<int64_t>(reworked)};
  }

  // The nodes added and removed since `changes` was `then`, as a share of the nodes there are now.
  double ChangeSince(int64_t then) const {
    return static_cast<double>(changes - then) / std::max<int64_t>(1, nodes);
  }

  int64_t nodes = 0;
  int64_t changes = 0;
};

}  // namespace svgdb
