// The index of one dense field.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/fields/field_index.h"
#include "core/fields/node_map.h"
#include "core/graph/graph_index.h"

namespace svgdb {

// Holds a field's distinct vectors, their graph, and the node of each version of a point. Search()
// in core/search/searcher.h finds its nearest slots within a scope.
class DenseField final : public FieldIndex {
 public:
  DenseField(const FieldSpec& spec, const PointTable& points, ThreadPool& pool, Epochs& epochs,
             const GraphOptions& options)
      : FieldIndex(spec, points), graph_(spec.space, pool, epochs, options) {}

  const GraphIndex& graph() const { return graph_; }
  const VectorStore& vectors() const { return graph_.vectors(); }
  const NodeMap& nodes() const { return nodes_; }

  // The code on which graph searches in this view start.
  const Code& CodeOf(const FieldView& view) const {
    if (view.code != nullptr) return *view.code;
    return vectors().sq8();
  }

  absl::StatusOr<VectorValue> ValueOf(const FieldView& view, PointSlot slot,
                                      VectorBuffer& buffer) const override;
  uint64_t FingerprintOf(PointSlot slot) const override {
    return graph_.FingerprintOf(nodes_.NodeOf(slot));
  }
  uint64_t CountNumbers(const FieldView& view) const override {
    return view.count * vectors().dimension();
  }
  uint64_t MemoryBytes(const FieldView& view) const override;

  // These two are thread-safe. The second is the size of a row of the newest view's learned code,
  // or 0 if it has none.
  uint64_t memory_bytes() const;
  size_t CodeRowBytes() const;

  // The remaining functions are for the writer.

  // `node` comes from GraphIndex::LoadVector().
  void StageLoaded(PointSlot slot, NodeId node) {
    Hold(slot);
    nodes_.Add(slot, node);
  }
  void Forget(std::span<const PointSlot> slots) override;

  GraphIndex& mutable_graph() { return graph_; }

 private:
  void Add(PointSlot slot, const VectorValue& value) override {
    nodes_.Add(slot, graph_.Acquire(value.values));
  }
  void Share(PointSlot slot, PointSlot previous) override {
    nodes_.Add(slot, graph_.Retain(nodes_.NodeOf(previous)));
  }
  void Commit(std::span<const PointSlot> removed) override;
  void AddSources(FieldView& view) const override;

  NodeMap nodes_;
  GraphIndex graph_;
};

}  // namespace svgdb
