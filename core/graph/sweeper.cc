#include "core/graph/sweeper.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "core/graph/linker.h"

namespace svgdb {
namespace {

bool IsInGraph(const Graph& graph, NodeId node) {
  const NodeState state = graph.nodes[node].state;
  return state == NodeState::kLive || state == NodeState::kDead;
}

}  // namespace

void Sweeper::Begin() {
  cursor_ = 0;
  for (NodeId node = 0; node < graph_.slots.limit(); ++node) {
    if (graph_.nodes[node].state != NodeState::kDead) continue;
    graph_.nodes[node].state = NodeState::kDoomed;
    doomed_.push_back(node);
  }
  for (int level = 0; level < kLayers; ++level) MendPinTree(level);
}

void Sweeper::MendPinTree(int level) {
  Layer& layer = graph_.layers[level];
  std::vector<std::pair<uint64_t, NodeId>> orphans;
  for (const NodeId node : doomed_) {
    if (TopLayer(node) < level || !layer.InTree(node)) continue;
    for (const NodeId child : layer.Neighbors(node)) {
      if (layer.pin(child).parent != node || graph_.IsDoomed(child)) continue;
      layer.pin(child).parent = kNoNode;
      orphans.emplace_back(layer.pin(child).rank, child);
    }
    Pin& pin = layer.pin(node);
    --layer.pin(pin.parent).children;
    pin.parent = kNoNode;
    pin.rank = 0;
  }

  // Oldest first: whatever is older than an orphan is then already back in the tree.
  std::ranges::sort(orphans);
  std::span<const std::pair<uint64_t, NodeId>> waiting = orphans;
  if (const NodeId root = layer.root(); root != kNoNode && graph_.IsDoomed(root)) {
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

std::vector<NodeId> Sweeper::Advance(size_t nodes, ThreadPool& pool) {
  const size_t count = std::min<size_t>(nodes, graph_.slots.limit() - cursor_);
  std::mutex starved_mutex;
  pool.ParallelForRanges(count, /*grain=*/8 + count / 4096, [&](size_t first, size_t end) {
    for (NodeId node = cursor_ + first; node < cursor_ + end; ++node) {
      if (!IsInGraph(graph_, node)) continue;
      for (int level = 0; level <= TopLayer(node); ++level) {
        if (!Linker::For(graph_, level).Repair(node)) continue;
        const std::lock_guard lock(starved_mutex);
        starved_.emplace_back(level, node);
      }
    }
  });
  cursor_ += count;
  if (cursor_ < graph_.slots.limit()) return {};

  for (const NodeId node : doomed_) {
    graph_.nodes[node].state = NodeState::kDetached;
    graph_.MarkDirty(node);
  }
  graph_.deleted_nodes -= doomed_.size();
  pool.ParallelFor(starved_.size(), [&](size_t i) {
    const auto [level, node] = starved_[i];
    if (graph_.IsLive(node)) Linker::For(graph_, level).Relink(node);
  });
  for (const auto& [level, node] : starved_) {
    if (graph_.IsLive(node)) Linker::For(graph_, level).Repin(node);
  }
  starved_ = {};
  return std::exchange(doomed_, {});
}

}  // namespace svgdb
