#include "core/graph/graph_index.h"

#include <algorithm>
#include <utility>

#include "core/graph/fingerprint.h"
#include "core/graph/invariants.h"
#include "core/graph/page.h"
#include "core/graph/parallel_insert.h"

namespace svgdb {
namespace {

// A consolidation starts when one node in this many is deleted. Waiting longer would repair more
// edges with each solve, but cost more memory.
constexpr size_t kConsolidationTrigger = 12;
// A consolidation reads this many lists for each point that is written or deleted while it runs.
constexpr size_t kConsolidationPace = 24;
// A consolidation must pass every slot, and after a mass delete most slots are free. So it also
// waits until there is a deleted node for each this many slots.
constexpr size_t kSlotsPerDeletedNode = 1000;
constexpr size_t kIdleConsolidationSlice = 2048;
constexpr size_t kLoadLinkSlice = 2048;
constexpr size_t kLongestSeeds = 16;

}  // namespace

GraphIndex::GraphIndex(const VectorSpace& space, ThreadPool& pool, Epochs& epochs,
                       const GraphOptions& options)
    : graph_(space, options),
      pool_(pool),
      epochs_(epochs),
      known_(0, ByFingerprint{&graph_}, ByFingerprint{&graph_}) {}

GraphStats GraphIndex::stats() const {
  const uint64_t live = graph_.live_nodes;
  const uint64_t deleted = graph_.deleted_nodes;
  const uint64_t slots = graph_.slots.limit();
  constexpr size_t kFixedBytes =
      kMaxDegree * sizeof(NodeId) + sizeof(Pin) + sizeof(EdgeMarks) + sizeof(Node);
  return {.live_nodes = live,
          .deleted_nodes = deleted,
          .slots = slots,
          .mean_degree = static_cast<double>(graph_.layers[0].edges()) /
                         static_cast<double>(std::max<uint64_t>(1, live + deleted)),
          .learned_edges = graph_.layers[0].learned_edges(),
          .memory_bytes = vectors().memory_bytes(live + deleted) + slots * kFixedBytes,
          .linked_nodes = graph_.linked_nodes,
          .repaired_lists = graph_.repaired_lists,
          .pursuit_rounds = graph_.pursuit_rounds,
          .relinked_nodes = graph_.relinked_nodes,
          .forgotten_edges = graph_.forgotten_edges};
}

NodeId GraphIndex::Acquire(std::span<const float> vector) {
  const uint64_t fingerprint = Fingerprint(vector);
  const auto known = known_.find(fingerprint);
  if (known != known_.end() && vectors().Holds(*known, vector)) return Retain(*known);
  const NodeId node = graph_.slots.Allocate();
  graph_.Prepare(node);
  graph_.nodes[node] = {fingerprint, /*references=*/1, NodeState::kLive};
  graph_.vectors.Set(node, vector);
  ++graph_.live_nodes;
  known_.insert(node);
  new_nodes_.push_back(node);
  return node;
}

void GraphIndex::Release(NodeId node) {
  if (--graph_.nodes[node].references > 0) return;
  if (const auto known = known_.find(node); known != known_.end() && *known == node) {
    known_.erase(known);
  }
  graph_.nodes[node].state = NodeState::kTombstoned;
  graph_.MarkDirty(node);
  --graph_.live_nodes;
  ++graph_.deleted_nodes;
  consolidator_.NoteTombstone();
}

void GraphIndex::LinkNew() {
  if (graph_.slots.free() * 8 <= graph_.slots.limit()) {
    graph_.vectors.RestoreHugePages();
    graph_.layers[0].RestoreHugePages();
  }
  EncodeNew();
  LinkUnlinked(new_nodes_);
  UpdateLongest(std::exchange(new_nodes_, {}));
}

void GraphIndex::UpdateLongest(std::vector<NodeId> nodes) {
  if (vectors().metric() != Metric::kDot) return;
  for (const NodeId node : graph_.longest) {
    if (node != kNoNode && graph_.IsLive(node) && std::ranges::count(nodes, node) == 0)
      nodes.push_back(node);
  }
  const size_t count = std::min(nodes.size(), kLongestSeeds);
  std::ranges::partial_sort(nodes, nodes.begin() + count, std::ranges::greater(),
                            [&](NodeId node) { return vectors().sq8().Header(node).squared_norm; });
  for (size_t i = 0; i < kLongestSeeds; ++i) graph_.longest[i] = i < count ? nodes[i] : kNoNode;
}

std::vector<NodeId> GraphIndex::LiveNodes() const {
  std::vector<NodeId> nodes;
  for (NodeId node = 0; node < graph_.slots.limit(); ++node) {
    if (graph_.IsLive(node)) nodes.push_back(node);
  }
  return nodes;
}

void GraphIndex::EncodeNew() {
  pool_.ParallelForRanges(new_nodes_.size(), /*grain=*/256, [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i) graph_.vectors.Encode(new_nodes_[i]);
  });
}

void GraphIndex::LinkUnlinked(std::span<const NodeId> nodes) {
  InsertInParallel(graph_, nodes, pool_);
  graph_.linked_nodes += nodes.size();
}

void GraphIndex::RepairAfterWrite(size_t changes) {
  // This runs twice, since a large delete may have to finish one consolidation and then run its
  // own.
  for (int round = 0; round < 2; ++round) {
    if (!consolidator_.active()) {
      const uint64_t deleted = graph_.deleted_nodes;
      if (deleted * kConsolidationTrigger < graph_.live_nodes + deleted) return;
      if (deleted <= graph_.slots.limit() / kSlotsPerDeletedNode) return;
      consolidator_.Begin();
    }
    // Free slots cost a consolidation nothing, so they do not count against its pace.
    const size_t nodes = std::max<size_t>(1, graph_.live_nodes + graph_.deleted_nodes);
    AdvanceConsolidation(changes * kConsolidationPace *
                         ((graph_.slots.limit() + nodes - 1) / nodes));
    if (consolidator_.active()) return;
  }
}

bool GraphIndex::RepairStep() {
  if (graph_.deleted_nodes == 0) return false;
  if (!consolidator_.active()) consolidator_.Begin();
  AdvanceConsolidation(kIdleConsolidationSlice);
  return graph_.deleted_nodes > 0;
}

void GraphIndex::AdvanceConsolidation(size_t nodes) {
  std::vector<NodeId> detached = consolidator_.Advance(nodes, pool_);
  if (detached.empty()) return;
  UpdateLongest(LiveNodes());
  epochs_.Defer([this, detached = std::move(detached)] { Free(detached); });
}

void GraphIndex::Free(std::span<const NodeId> nodes) {
  for (const NodeId node : nodes) {
    for (int level = 0; level <= TopLayer(node); ++level)
      graph_.layers[level].SetNeighbors(node, {});
    graph_.nodes[node].state = NodeState::kFree;
    graph_.slots.Free(node);
  }
  DiscardFreeSlots();
}

void GraphIndex::DiscardFreeSlots() {
  // Under steady churn the slots are about to be reused, and their pages are kept.
  if (graph_.slots.free() * 4 <= graph_.slots.limit()) return;
  graph_.slots.ForEachFreeRun([&](NodeId first, NodeId end) {
    graph_.vectors.Discard(first, end);
    graph_.layers[0].Discard(first, end);
  });
  known_.rehash(0);
}

void GraphIndex::SaveChangedPages(absl::FunctionRef<void(uint32_t, std::string)> save) {
  for (uint32_t page = 0; page * kNodesPerPage < graph_.slots.limit(); ++page) {
    if (!graph_.dirty_pages[page].load(std::memory_order_relaxed)) continue;
    graph_.dirty_pages[page] = false;
    save(page, EncodePage(graph_, page));
  }
}

void GraphIndex::MarkAllPagesChanged() {
  for (size_t node = 0; node < graph_.slots.limit(); node += kNodesPerPage) graph_.MarkDirty(node);
}

bool GraphIndex::LoadPage(uint32_t page, std::string_view bytes) {
  const NodeId first = graph_.slots.limit();
  if (!DecodePage(graph_, page, bytes)) return false;
  for (NodeId node = first; node < graph_.slots.limit(); ++node) {
    if (graph_.nodes[node].state != NodeState::kFree) known_.insert(node);
  }
  return true;
}

NodeId GraphIndex::LoadVector(std::span<const float> vector) {
  {
    const ReaderLock lock(load_mutex_);
    const auto saved = known_.find(Fingerprint(vector));
    uint32_t unclaimed = 0;
    if (saved != known_.end() &&
        std::atomic_ref(graph_.nodes[*saved].references).compare_exchange_strong(unclaimed, 1)) {
      graph_.nodes[*saved].state = NodeState::kLive;
      graph_.vectors.Set(*saved, vector);
      graph_.vectors.Encode(*saved);
      --graph_.deleted_nodes;
      ++graph_.live_nodes;
      return *saved;
    }
  }
  const WriterLock lock(load_mutex_);
  return Acquire(vector);
}

void GraphIndex::FinishLoad(Cancelled cancelled) {
  absl::erase_if(known_, [&](NodeId node) { return !graph_.IsLive(node); });
  EncodeNew();
  // The layers have no pin trees yet, so this only marks the nodes as purging.
  if (graph_.deleted_nodes > 0) consolidator_.Begin();
  for (int level = 0; level < kLayers; ++level) MendDecodedLayer(graph_, level);
  if (consolidator_.active()) AdvanceConsolidation(graph_.slots.limit());
  epochs_.Collect();

  new_nodes_ = LiveNodes();
  std::erase_if(new_nodes_,
                [&](NodeId node) { return graph_.layers[TopLayer(node)].InTree(node); });
  const std::vector<NodeId> unlinked = std::exchange(new_nodes_, {});
  for (size_t first = 0; first < unlinked.size() && !cancelled(); first += kLoadLinkSlice)
    LinkUnlinked(
        std::span(unlinked).subspan(first, std::min(kLoadLinkSlice, unlinked.size() - first)));
  UpdateLongest(LiveNodes());
  // If a mass delete left the graph sparse, loading has filled whole huge pages for few nodes.
  DiscardFreeSlots();
}

absl::Status GraphIndex::CheckInvariants() const { return CheckGraphInvariants(graph_); }

}  // namespace svgdb
