// The index of one dense field.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/fields/node_map.h"
#include "core/graph/graph_index.h"
#include "core/points/point_table.h"
#include "core/points/schema.h"

namespace svgdb {

// Holds a field's distinct vectors, their graph, and the node of each version of a point. Search()
// in core/search/searcher.h finds its nearest slots within a scope.
//
// PointIndex is the only writer. A reader holds a guard from points().Read().
class DenseField {
 public:
  DenseField(FieldId id, const VectorSpace& space, const PointTable& points, ThreadPool& pool,
             Epochs& epochs, const GraphOptions& options)
      : id_(id), points_(points), graph_(space, pool, epochs, options) {}

  FieldId id() const { return id_; }
  const PointTable& points() const { return points_; }
  const GraphIndex& graph() const { return graph_; }
  const VectorStore& vectors() const { return graph_.vectors(); }
  const NodeMap& nodes() const { return nodes_; }

  // Null if the view has none.
  const LearnedCode* LearnedCodeOf(const ReadView& view) const {
    return view.sources.dense[id_].code.get();
  }
  // The code on which graph searches in this view start.
  const Code& CodeOf(const ReadView& view) const {
    if (const LearnedCode* learned = LearnedCodeOf(view)) return *learned;
    return vectors().sq8();
  }
  NodeId NodeLimitOf(const ReadView& view) const { return view.sources.dense[id_].node_limit; }

  // The vector of a point of the view. A vector that is on disk or stored as bits is written to
  // `buffer`.
  absl::StatusOr<std::span<const float>> VectorOf(const ReadView& view, PointSlot slot,
                                                  std::vector<float>& buffer) const;
  uint64_t FingerprintOf(PointSlot slot) const { return graph_.FingerprintOf(nodes_.NodeOf(slot)); }

  // These two are thread-safe. The second is the size of a row of the newest view's learned code,
  // or 0 if it has none.
  uint64_t memory_bytes() const;
  size_t CodeRowBytes() const;

  // The remaining functions are for the writer. A write stages each new slot in one of three ways,
  // calls Update(), publishes a read view, and later calls Forget().

  void Stage(PointSlot slot, std::span<const float> vector) {
    nodes_.Add(slot, graph_.Acquire(vector));
  }
  // Gives the slot the vector that `previous` has.
  void StageUnchanged(PointSlot slot, PointSlot previous) {
    nodes_.Add(slot, graph_.Retain(nodes_.NodeOf(previous)));
  }
  // `node` comes from GraphIndex::LoadVector().
  void StageLoaded(PointSlot slot, NodeId node) { nodes_.Add(slot, node); }

  // Links the staged vectors into the graph, and releases the vectors of the `removed` slots.
  void Update(std::span<const PointSlot> removed);
  // Drops removed slots that no read view shows any more.
  void Forget(std::span<const PointSlot> slots);

  GraphIndex& mutable_graph() { return graph_; }

 private:
  FieldId id_;
  const PointTable& points_;
  NodeMap nodes_;
  GraphIndex graph_;
};

}  // namespace svgdb
