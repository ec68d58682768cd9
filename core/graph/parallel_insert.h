// Links a batch of new nodes on many threads.
#pragma once

#include <span>

#include "core/base/thread_pool.h"
#include "core/graph/graph.h"

namespace svgdb {

// Inserts each node into those of its layers that it is not in yet. No other linker may run.
//
// An insert's search cannot see the nodes that other threads link while it runs. They are many if
// the pool is large or the system pauses the thread, and if similar points arrive together they
// can be the node's whole neighbourhood. No search would then find the node, so such nodes are
// linked again once the rest of the batch is in the graph.
void InsertInParallel(Graph& graph, std::span<const NodeId> nodes, ThreadPool& pool);

}  // namespace svgdb
