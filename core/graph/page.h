// The saved form of a graph. docs/storage.md has the byte layout.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/graph/graph.h"

namespace svgdb {

// The lists and pins of kNodesPerPage consecutive nodes; empty if none is in use.
std::string EncodePage(const Graph& graph, uint32_t page);

// Adds a page's nodes to a graph that holds only earlier pages. The nodes are tombstoned and have
// no vectors yet. Returns false, and adds nothing, if the page is malformed.
bool DecodePage(Graph& graph, uint32_t page, std::string_view bytes);

// Makes a layer of decoded pages satisfy every invariant, whatever the pages held: it drops bad
// edges, and rebuilds ranks and missing pins. Call it once the vectors are loaded and the nodes
// without one are marked as purging, for each layer from the bottom up.
void MendDecodedLayer(Graph& graph, int level);

}  // namespace svgdb
