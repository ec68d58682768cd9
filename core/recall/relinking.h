// Links the nodes of a graph again, a few at a time.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/graph/graph.h"
#include "core/graph/prober.h"

namespace svgdb {

// A node that came early chose its edges from a small graph. A pass first runs pursuit for every
// node again, and then probes every node. The next pass is due once a quarter of the nodes have
// changed. Not thread-safe.
class Relinking {
 public:
  explicit Relinking(const Graph& graph) : graph_(graph) {}

  // The number of nodes that are still to be linked or probed, or 0 if no pass is due.
  uint64_t StepsLeft() const;
  // Makes a new pass due.
  void Restart() { started_at_.reset(); }
  // Does a slice of the pass that is due, as the graph's writer.
  void Advance(Graph& graph);

  void Encode(std::string& out) const;
  // Takes the state off the front of `bytes`. Returns false if they are malformed.
  bool Decode(std::string_view& bytes);

 private:
  bool IsNewPassDue() const;

  const Graph& graph_;
  // The count of inserts and deletes at the start of the last pass.
  std::optional<int64_t> started_at_;
  // The pass covers this many slots, and takes two steps for each.
  uint64_t slots_ = 0;
  uint64_t steps_ = 0;
  std::optional<Prober> prober_;
};

}  // namespace svgdb
