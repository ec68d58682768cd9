#include "core/graph/page.h"

#include <algorithm>
#include <ranges>
#include <utility>
#include <vector>

#include "core/base/bytes.h"
#include "core/graph/linker.h"

namespace svgdb {
namespace {

// Stands for the fingerprint of a deleted node, so that no vector claims its lists.
constexpr uint64_t kNoFingerprint = 0;

constexpr size_t kPrefetchDistance = 8;

struct SavedList {
  NodeId parent = kNoNode;
  NeighborList neighbors;
};

struct SavedNode {
  NodeId node;
  uint64_t fingerprint = 0;
  absl::InlinedVector<SavedList, 1> lists{};
};

bool ParseList(std::string_view& bytes, SavedList& list) {
  uint8_t degree = 0;
  if (!ConsumeLittleEndian(bytes, list.parent) || !ConsumeLittleEndian(bytes, degree)) return false;
  if (degree > kMaxDegree) return false;
  list.neighbors.resize(degree);
  return std::ranges::all_of(list.neighbors,
                             [&](NodeId& entry) { return ConsumeLittleEndian(bytes, entry); });
}

// A list's learned edges come last, after an entry for the node itself. A release that does not
// learn drops that entry as a bad edge, and so reads the same graph.
NeighborList EntriesOf(const Layer& layer, NodeId node) {
  NeighborList neighbors = layer.Neighbors(node);
  const uint32_t marks = layer.marks(node).learned;
  if (marks == 0) return neighbors;
  NeighborList entries;
  NeighborList learned = {node};
  for (size_t slot = 0; slot < neighbors.size(); ++slot)
    ((marks >> slot & 1) != 0 ? learned : entries).push_back(neighbors[slot]);
  entries.insert(entries.end(), learned.begin(), learned.end());
  return entries;
}

void SetEntries(Layer& layer, NodeId node, std::span<const NodeId> entries) {
  const size_t ordinary = std::ranges::find(entries, node) - entries.begin();
  layer.SetNeighbors(node, entries.first(ordinary));
  if (layer.Neighbors(node).size() < ordinary) return;
  for (const NodeId neighbor :
       entries | std::views::drop(ordinary + 1) | std::views::take(kMaxLearnedEdges)) {
    if (neighbor != kNoNode) layer.AppendLearned(node, neighbor);
  }
}

// Whether decoding gave the node a place in the layer.
bool WasSaved(const Graph& graph, int level, NodeId node) {
  return node < graph.slots.limit() && TopLayer(node) >= level &&
         (graph.IsPurging(node) ||
          (graph.IsLive(node) && graph.layers[level].pin(node).parent != kNoNode));
}

// Keeps only one edge from each member to each other member.
void DropBadEdges(Graph& graph, Layer& layer, std::span<const NodeId> members) {
  // For each member, the last node that was seen to have an edge to it. This spares the loop the
  // cache misses of WasSaved().
  std::vector<NodeId> last_source(members.empty() ? 0 : members.back() + 1, kNoNode);
  for (const NodeId node : members) last_source[node] = node;
  for (const NodeId node : members) {
    last_source[node] = node;
    NeighborList neighbors = layer.Neighbors(node);
    size_t kept = 0;
    for (const NodeId neighbor : neighbors) {
      if (neighbor < last_source.size() && last_source[neighbor] != kNoNode &&
          std::exchange(last_source[neighbor], node) != node)
        neighbors[kept++] = neighbor;
    }
    if (kept < neighbors.size()) graph.SetNeighbors(layer, node, std::span(neighbors).first(kept));
  }
}

}  // namespace

std::string EncodePage(const Graph& graph, uint32_t page) {
  std::string bytes;
  const size_t end = std::min<size_t>((page + size_t{1}) * kNodesPerPage, graph.slots.limit());
  for (NodeId node = page * kNodesPerPage; node < end; ++node) {
    const NodeState state = graph.nodes[node].state;
    if (state == NodeState::kFree || state == NodeState::kDetached) continue;
    AppendLittleEndian<uint8_t>(bytes, node % kNodesPerPage);
    AppendLittleEndian(bytes, graph.IsLive(node) ? graph.nodes[node].fingerprint : kNoFingerprint);
    for (int level = 0; level <= TopLayer(node); ++level) {
      const NeighborList neighbors = EntriesOf(graph.layers[level], node);
      AppendLittleEndian<NodeId>(bytes, graph.layers[level].pin(node).parent);
      AppendLittleEndian<uint8_t>(bytes, neighbors.size());
      bytes.append(AsBytes<NodeId>(neighbors));
    }
  }
  return bytes;
}

bool DecodePage(Graph& graph, uint32_t page, std::string_view bytes) {
  if (page >= kMaxNodes / kNodesPerPage) return false;
  std::vector<SavedNode> nodes;
  NodeId next = graph.slots.limit();
  for (uint8_t offset = 0; ConsumeLittleEndian(bytes, offset);) {
    SavedNode saved{static_cast<NodeId>(page * kNodesPerPage + offset)};
    if (offset >= kNodesPerPage || saved.node < next) return false;
    next = saved.node + 1;
    if (!ConsumeLittleEndian(bytes, saved.fingerprint)) return false;
    for (int level = 0; level <= TopLayer(saved.node); ++level) {
      if (!ParseList(bytes, saved.lists.emplace_back())) return false;
    }
    nodes.push_back(std::move(saved));
  }
  for (const SavedNode& saved : nodes) {
    graph.Prepare(saved.node);
    graph.slots.Claim(saved.node);
    graph.nodes[saved.node] = {saved.fingerprint, /*references=*/0, NodeState::kTombstoned};
    ++graph.deleted_nodes;
    for (size_t level = 0; level < saved.lists.size(); ++level) {
      graph.layers[level].pin(saved.node).parent = saved.lists[level].parent;
      SetEntries(graph.layers[level], saved.node, saved.lists[level].neighbors);
    }
  }
  return true;
}

void MendDecodedLayer(Graph& graph, int level) {
  Layer& layer = graph.layers[level];
  std::vector<NodeId> members;
  for (NodeId node = 0; node < graph.slots.limit(); ++node) {
    if (graph.nodes[node].state == NodeState::kFree || TopLayer(node) < level) continue;
    // A search descends from this layer, so a member must be linked in the layer below.
    if (graph.IsPurging(node) || (level > 0 && !graph.layers[level - 1].InTree(node))) {
      layer.pin(node).parent = kNoNode;
    }
    if (WasSaved(graph, level, node)) {
      members.push_back(node);
    } else {
      layer.SetNeighbors(node, {});
    }
  }
  DropBadEdges(graph, layer, members);
  std::erase_if(members, [&](NodeId node) { return graph.IsPurging(node); });

  // Saved pins may be inconsistent, so each is restored only when a traversal from the root reaches
  // it.
  std::vector<NodeId> saved_parents(members.empty() ? 0 : members.back() + 1, kNoNode);
  for (const NodeId node : members) saved_parents[node] = layer.pin(node).parent.exchange(kNoNode);
  std::vector<NodeId> queue;
  const auto restore_subtree = [&](NodeId top) {
    queue.assign(1, top);
    for (size_t i = 0; i < queue.size(); ++i) {
      const NodeId parent = queue[i];
      if (i + kPrefetchDistance < queue.size()) {
        const NodeId later = queue[i + kPrefetchDistance];
        __builtin_prefetch(layer.List(later));
        __builtin_prefetch(layer.List(later) + kMaxDegree - 1);
      }
      for (const NodeId child : layer.Neighbors(parent)) {
        if (child >= saved_parents.size() || saved_parents[child] != parent) continue;
        if (layer.InTree(child) || layer.pin(parent).children == kMaxPins) continue;
        ++layer.pin(parent).children;
        layer.pin(child).parent = parent;
        layer.pin(child).rank = layer.NextRank();
        queue.push_back(child);
      }
    }
  };

  if (members.empty()) return;
  const auto saved_root =
      std::ranges::find_if(members, [&](NodeId node) { return saved_parents[node] == node; });
  const NodeId root = saved_root != members.end() ? *saved_root : members.front();
  if (saved_root == members.end()) graph.MarkDirty(root);
  layer.pin(root).parent = root;
  layer.pin(root).rank = layer.NextRank();
  layer.root() = root;
  restore_subtree(root);
  // Leaves go last, when their nearest neighbours are back in the tree to adopt them.
  std::vector<bool> is_parent(saved_parents.size());
  for (const NodeId parent : saved_parents) {
    if (parent < is_parent.size()) is_parent[parent] = true;
  }
  std::ranges::stable_partition(members, [&](NodeId node) -> bool { return is_parent[node]; });
  for (const NodeId node : members) {
    if (layer.InTree(node)) continue;
    Linker::For(graph, level).Adopt(node);
    restore_subtree(node);
  }
}

}  // namespace svgdb
