#include "core/graph/consolidator.h"

#include <algorithm>
#include <utility>

#include "core/base/mutex.h"
#include "core/graph/linker.h"

namespace svgdb {
namespace {

bool IsInGraph(const Graph& graph, NodeId node) {
  const NodeState state = graph.nodes[node].state;
  return state == NodeState::kLive || state == NodeState::kTombstoned;
}

}  // namespace

void Consolidator::Begin() {
  cursor_ = 0;
  for (NodeId node = 0; node < graph_.slots.limit(); ++node) {
    if (graph_.nodes[node].state != NodeState::kTombstoned) continue;
    graph_.nodes[node].state = NodeState::kPurging;
    purging_.push_back(node);
  }
  const uint64_t linked = graph_.linked_nodes;
  is_refilled_ = 2 * (linked - linked_before_tombstones_.value_or(linked)) >= purging_.size();
  linked_before_tombstones_.reset();
  for (int level = 0; level < kLayers; ++level) MendPinTree(level);
}

void Consolidator::MendPinTree(int level) {
  Layer& layer = graph_.layers[level];
  std::vector<std::pair<uint64_t, NodeId>> orphans;
  for (const NodeId node : purging_) {
    if (TopLayer(node) < level || !layer.InTree(node)) continue;
    for (const NodeId child : layer.Neighbors(node)) {
      if (layer.pin(child).parent != node || graph_.IsPurging(child)) continue;
      layer.pin(child).parent = kNoNode;
      orphans.emplace_back(layer.pin(child).rank, child);
    }
    Pin& pin = layer.pin(node);
    --layer.pin(pin.parent).children;
    pin.parent = kNoNode;
    pin.rank = 0;
  }

  // Orphans are adopted oldest first, so every node older than an orphan is back in the tree by its
  // turn.
  std::ranges::sort(orphans);
  std::span<const std::pair<uint64_t, NodeId>> waiting = orphans;
  if (const NodeId root = layer.root(); root != kNoNode && graph_.IsPurging(root)) {
    if (orphans.empty()) {
      layer.root() = kNoNode;
      return;
    }
    const NodeId heir = orphans.front().second;
    layer.pin(heir).parent = heir;
    graph_.MarkDirty(heir);
    layer.root() = heir;
    waiting = waiting.subspan(1);
  }
  for (const auto& [rank, orphan] : waiting) Linker::For(graph_, level).Adopt(orphan);
}

std::vector<NodeId> Consolidator::Advance(size_t nodes, ThreadPool& pool) {
  const size_t count = std::min<size_t>(nodes, graph_.slots.limit() - cursor_);
  Mutex starved_mutex;
  pool.ParallelForRanges(count, /*grain=*/8 + count / 4096, [&](size_t first, size_t end) {
    for (NodeId node = cursor_ + first; node < cursor_ + end; ++node) {
      if (!IsInGraph(graph_, node)) continue;
      for (int level = 0; level <= TopLayer(node); ++level) {
        if (!Linker::For(graph_, level).Repair(node, is_refilled_)) continue;
        const MutexLock lock(starved_mutex);
        starved_.emplace_back(level, node);
      }
    }
  });
  cursor_ += count;
  if (cursor_ < graph_.slots.limit()) return {};

  for (const NodeId node : purging_) {
    graph_.nodes[node].state = NodeState::kDetached;
    graph_.MarkDirty(node);
  }
  graph_.deleted_nodes -= purging_.size();
  pool.ParallelFor(starved_.size(), [&](size_t i) {
    const auto [level, node] = starved_[i];
    if (graph_.IsLive(node)) Linker::For(graph_, level).Relink(node);
  });
  for (const auto& [level, node] : starved_) {
    if (graph_.IsLive(node)) Linker::For(graph_, level).Repin(node);
  }
  starved_ = {};
  return std::exchange(purging_, {});
}

}  // namespace svgdb
