#include "core/graph/linker.h"

#include <algorithm>
#include <array>
#include <bit>

namespace svgdb {
namespace {

// Repair() looks through purging nodes until it has this many candidates, or has passed this many
// nodes.
constexpr size_t kRepairPool = 64;
constexpr size_t kRepairReach = 256;
// While inserts refill lists, one that has kept this share of its edges needs no solve.
constexpr double kMinKeptShare = 0.8;
// To an outlier all other nodes look alike, so pursuit gives it one neighbour, and no other node's
// solve needs it. Its pin would be its only in-edge. So every node gets at least kMinDegree
// neighbours, and a list keeps its edge to a node that has no more than that and lies
// kOutlierScales times the local scale away.
constexpr size_t kMinDegree = 3;
constexpr double kOutlierScales = 16;
constexpr size_t kOutlierDegree = 8;
// A code is too coarse for a node if, of the kChecked nearest nodes that its search found, it
// ranked kMinDeep beyond kDeepRank.
constexpr size_t kChecked = 8;
constexpr int kMinDeep = 2;
constexpr size_t kDeepRank = 32;

bool Contains(std::span<const NodeId> nodes, NodeId node) {
  return std::ranges::find(nodes, node) != nodes.end();
}

}  // namespace

Linker& Linker::For(Graph& graph, int level) {
  thread_local Linker linker;
  linker.graph_ = &graph;
  linker.layer_ = &graph.layers[level];
  linker.level_ = level;
  linker.options_ = &graph.options.At(level, graph.vectors.metric());
  linker.window_ = graph.options.build_window;
  static const QueryKernel kPlain;
  linker.factors_.UseKernel(level == 0 ? graph.query_kernel : kPlain, graph.vectors.sq8());
  return linker;
}

Linker& Linker::ForRelinking(Graph& graph) {
  Linker& linker = For(graph, 0);
  linker.options_ = &graph.options.ForRelinking(graph.vectors.metric());
  linker.window_ = graph.options.relink_window;
  return linker;
}

void Linker::Insert(NodeId node) {
  if (layer_->root() == kNoNode) {
    const MutexLock lock(graph_->LockOf(0));
    if (layer_->root() == kNoNode) {
      layer_->pin(node).parent = node;
      layer_->pin(node).rank = layer_->NextRank();
      graph_->MarkDirty(node);
      layer_->root() = node;
      return;
    }
  }
  SearchForPool(node);
  const NeighborList neighbors = Pursue(node);
  // No other thread can find the node before its first in-edge, the pin.
  graph_->SetNeighbors(*layer_, node, neighbors);
  for (const NodeId neighbor : neighbors) layer_->PrefetchList(neighbor);
  PinNear(node);
  for (const NodeId neighbor : neighbors) AddEdge(neighbor, node);
}

bool Linker::Repair(NodeId node, bool is_refilled) {
  const auto is_purging = [&](NodeId other) { return graph_->IsPurging(other); };
  const NeighborList before = layer_->Neighbors(node);
  const auto lost = static_cast<size_t>(std::ranges::count_if(before, is_purging));
  if (lost == 0) return false;

  uint16_t& full_degree = layer_->pin(node).full_degree;
  full_degree = std::max<uint16_t>(full_degree, before.size());
  const bool can_wait = is_refilled && level_ == 0 && before.size() > kOutlierDegree &&
                        before.size() - lost >= kMinKeptShare * full_degree;
  const bool solves = graph_->IsLive(node) && !can_wait;
  if (solves) {
    full_degree = 0;
    GatherThroughPurging(node, lost);
  }
  const NeighborList chosen = solves ? Pursue(node) : NeighborList();

  NeighborList added;
  {
    const MutexLock lock(graph_->LockOf(node));
    NeighborList neighbors = layer_->Neighbors(node);
    neighbors.erase(std::remove_if(neighbors.begin(), neighbors.end(), is_purging),
                    neighbors.end());
    for (const NodeId neighbor : chosen) {
      if (neighbors.size() >= std::min(options_->max_degree, layer_->CapacityOf(node))) break;
      if (Contains(neighbors, neighbor)) continue;
      neighbors.push_back(neighbor);
      added.push_back(neighbor);
    }
    graph_->SetNeighbors(*layer_, node, neighbors);
  }
  for (const NodeId neighbor : added) AddEdge(neighbor, node);
  graph_->repaired_lists.fetch_add(1, std::memory_order_relaxed);
  // An outlier gets no edges from newer nodes, so the few that it has may be far out of date.
  return solves &&
         (4 * lost > 3 * before.size() || (level_ == 0 && before.size() <= kOutlierDegree));
}

void Linker::Relink(NodeId node) {
  SearchForPool(node);
  for (const NodeId neighbor : Pursue(node)) {
    AddEdge(node, neighbor);
    AddEdge(neighbor, node);
  }
}

void Linker::Repin(NodeId node) {
  Pin& pin = layer_->pin(node);
  if (pin.children > 0 || node == layer_->root()) return;
  --layer_->pin(pin.parent).children;
  pin.parent = kNoNode;
  Adopt(node);
}

void Linker::Adopt(NodeId node) {
  // A parent must be older than its child, but an old node has few older ones near it, and an
  // outlier may have no in-edge but its pin. A node without children can become the youngest, and
  // then take any parent.
  if (layer_->InTree(node) && layer_->pin(node).children == 0)
    layer_->pin(node).rank = layer_->NextRank();
  pool_.clear();
  for (const NodeId neighbor : layer_->Neighbors(node)) {
    if (IsOlder(neighbor, node)) pool_.push_back(neighbor);
  }
  MeasurePool(node);
  PinNear(node);
}

void Linker::Kernel(Member from, std::span<const Member> to, float* out) {
  kernel_pool_.Kernel(from, to, out);
  if (factors_.has_axes()) factors_.Apply(from, to, out);
}

void Linker::Fill(const KernelMatrix& matrix) {
  kernel_pool_.Fill(matrix);
  if (factors_.has_axes()) factors_.Apply(matrix);
}

void Linker::Expand(Member member) {
  const std::span<const NodeId> found =
      in_pool_.InsertList(layer_->List(kernel_pool_.node(member)));
  for (const NodeId neighbor : found) graph_->vectors.sq8().Prefetch(neighbor);
  for (const NodeId neighbor : found) {
    if (!graph_->IsUsable(neighbor)) continue;
    kernel_pool_.Add(neighbor);
    if (factors_.has_axes()) factors_.Add({&neighbor, 1});
  }
}

NeighborList Linker::Choose(NodeId node, std::span<const NodeId> pool,
                            std::span<const double> distances, const PursuitOptions& options) {
  if (const EdgeRule rule = graph_->options.rule; rule != EdgeRule::kSvgL0) {
    const std::vector<NodeId> kept =
        PruneByTriangles(graph_->vectors, rule, node, pool, options_->max_degree);
    return {kept.begin(), kept.end()};
  }
  if (factors_.has_axes()) {
    factors_.Reset(node);
    factors_.Add(pool);
    stretched_.assign(distances.begin(), distances.end());
    for (size_t i = 0; i < pool.size(); ++i) stretched_[i] += factors_.AddedDistance(i + 1);
    distances = stretched_;
  }
  const double squared_width = options_->width * LocalScale(distances);
  factors_.set_squared_width(squared_width);
  kernel_pool_.Reset(graph_->vectors, node, squared_width);
  for (const NodeId member : pool) kernel_pool_.Add(member);
  const Pursuit::Result result = pursuit_.Run(*this, options);
  graph_->pursuit_rounds.fetch_add(result.rounds, std::memory_order_relaxed);
  NeighborList neighbors;
  for (const Pursuit::Atom& atom : result.support)
    neighbors.push_back(kernel_pool_.node(atom.member));
  return neighbors;
}

void Linker::SearchForPool(NodeId node) {
  if (!SearchForPoolOn(graph_->vectors.build_code(), node))
    SearchForPoolOn(graph_->vectors.sq8(), node);
}

bool Linker::SearchForPoolOn(const Code& code, NodeId node) {
  const EncodedVector vector = graph_->vectors.sq8().Encoded(node);
  code.Prepare(vector, query_);
  const BeamOptions options{.window = window_, .level = level_, .k = options_->pruned_degree};
  const auto is_live = [&](NodeId other) { return graph_->IsUsable(other); };
  QueryStats stats;
  const std::span<const Candidate> window = beam_search_.Run(*graph_, query_, options, stats);
  const auto live = static_cast<size_t>(std::ranges::count_if(window, is_live, &Candidate::node));
  if (2 * live < window.size()) {
    beam_search_.RunFiltered(*graph_, query_, options,
                             {is_live, options.window / 2 + 1, [] { return false; }}, stats);
  }
  const std::span<const Candidate> expanded = beam_search_.expanded_nodes();
  pool_.clear();
  for (const Candidate candidate : expanded) {
    if (candidate.node() != node && is_live(candidate.node())) pool_.push_back(candidate.node());
  }
  MeasurePool(node);
  if (query_.code->accuracy() == Code::Accuracy::kBounded || window.size() <= kDeepRank)
    return true;
  const std::span<const NodeId> nearest = std::span(pool_).first(std::min(pool_.size(), kChecked));
  const auto is_deep = [&](NodeId other) {
    return std::ranges::count(window.first(kDeepRank), other, &Candidate::node) == 0;
  };
  return std::ranges::count_if(nearest, is_deep) < kMinDeep;
}

void Linker::GatherThroughPurging(NodeId node, size_t purging_neighbors) {
  pool_.clear();
  purging_.assign(1, node);
  in_pool_.Reset(graph_->slots.limit());
  in_pool_.Insert(node);
  // The search is breadth first. It passes through all of the node's own purging neighbours, and
  // through further ones only while the pool is short.
  for (size_t i = 0; i < purging_.size(); ++i) {
    if (i > purging_neighbors && (pool_.size() >= kRepairPool || i >= kRepairReach)) break;
    for (const NodeId other : in_pool_.InsertList(layer_->List(purging_[i]))) {
      if (graph_->IsLive(other)) pool_.push_back(other);
      if (graph_->IsPurging(other)) purging_.push_back(other);
    }
  }
  MeasurePool(node);
  pool_.resize(std::min(pool_.size(), kRepairPool));
  distances_.resize(pool_.size());
}

void Linker::MeasurePool(NodeId node) {
  for (const NodeId member : pool_) graph_->vectors.sq8().Prefetch(member);
  distances_.resize(pool_.size());
  graph_->vectors.sq8().Estimate(graph_->vectors.sq8().Encoded(node), pool_, distances_.data());
  candidates_.clear();
  for (size_t i = 0; i < pool_.size(); ++i) candidates_.emplace_back(pool_[i], distances_[i]);
  std::ranges::sort(candidates_);
  pool_.clear();
  distances_.clear();
  for (const Candidate candidate : candidates_) {
    pool_.push_back(candidate.node());
    distances_.push_back(candidate.distance());
  }
}

NeighborList Linker::Pursue(NodeId node) {
  in_pool_.Reset(graph_->slots.limit());
  in_pool_.Insert(node);
  for (const NodeId member : pool_) in_pool_.Insert(member);
  NeighborList neighbors = Choose(node, pool_, distances_,
                                  {.max_degree = options_->pruned_degree,
                                   .max_rounds = options_->max_rounds,
                                   .expansions = options_->expansions,
                                   .min_share = options_->min_share,
                                   .nearness = options_->nearness});
  for (size_t i = 0; i < pool_.size() && neighbors.size() < kMinDegree; ++i) {
    if (!Contains(neighbors, pool_[i])) neighbors.push_back(pool_[i]);
  }
  return neighbors;
}

void Linker::AddEdge(NodeId from, NodeId to) {
  const MutexLock lock(graph_->LockOf(from));
  AddEdgeLocked(from, to);
}

void Linker::AddEdgeLocked(NodeId from, NodeId to) {
  NeighborList neighbors = layer_->Neighbors(from);
  if (Contains(neighbors, to)) return;
  const size_t learned = std::popcount(layer_->marks(from).learned);
  if (neighbors.size() < std::min(options_->max_degree + learned, layer_->CapacityOf(from))) {
    layer_->Append(from, neighbors.size(), to);
    graph_->MarkDirty(from);
    return;
  }
  neighbors.push_back(to);
  // A solve would drop every edge to a purging node, and the Consolidator would then find nothing
  // to repair.
  auto* const purging = std::ranges::find_if(neighbors, [&](NodeId other) {
    return !graph_->IsUsable(other) && graph_->IsPurging(other);
  });
  if (purging != neighbors.end()) {
    neighbors.erase(purging);
  } else {
    neighbors = Prune(from, neighbors);
  }
  graph_->SetNeighbors(*layer_, from, neighbors);
}

// Solves the same problem as an insert, with the list itself as the pool. Pinned edges take part in
// the solve and stay whatever their weight. Learned edges stay too, but take no part.
NeighborList Linker::Prune(NodeId node, const NeighborList& neighbors) {
  NeighborList kept;
  NeighborList learned;
  NeighborList pool;
  for (size_t slot = 0; slot < neighbors.size(); ++slot) {
    const NodeId neighbor = neighbors[slot];
    PrefetchLine(&layer_->pin(neighbor));
    if (!graph_->IsUsable(neighbor)) continue;
    graph_->vectors.sq8().Prefetch(neighbor);
    const bool is_learned = (uint64_t{layer_->marks(node).learned} >> slot & 1) != 0;
    (is_learned ? learned : pool).push_back(neighbor);
  }
  std::array<double, kMaxDegree + 1> buffer;
  const std::span<double> distances(buffer.data(), pool.size());
  graph_->vectors.sq8().Estimate(graph_->vectors.sq8().Encoded(node), pool, distances.data());
  const double scale = LocalScale(distances);
  for (const NodeId neighbor : neighbors) {
    if (layer_->pin(neighbor).parent == node && !Contains(learned, neighbor))
      kept.push_back(neighbor);
  }
  for (size_t i = 0; i < pool.size() && kept.size() < kMaxPins; ++i) {
    if (distances[i] > kOutlierScales * scale && !Contains(kept, pool[i]) &&
        layer_->Neighbors(pool[i]).size() <= kMinDegree) {
      kept.push_back(pool[i]);
    }
  }
  // The triangle rules keep a full list, as they do in their own indices.
  size_t limit =
      graph_->options.rule == EdgeRule::kSvgL0 ? options_->pruned_degree : options_->max_degree;
  if (!learned.empty()) limit = std::min(limit, kMaxDegreeWithLearned - learned.size());
  const PursuitOptions options{.max_degree = pool.size(),
                               .max_rounds = 1,
                               .min_share = options_->min_kept_share,
                               .nearness = options_->nearness};
  for (const NodeId neighbor : Choose(node, pool, distances, options)) {
    if (kept.size() == limit) break;
    if (!Contains(kept, neighbor)) kept.push_back(neighbor);
  }
  kept.insert(kept.end(), learned.begin(), learned.end());
  return kept;
}

void Linker::PinNear(NodeId child) {
  for (const NodeId parent : pool_) {
    if (TryPin(parent, child)) return;
  }
  NodeId parent = layer_->root();
  while (!TryPin(parent, child)) {
    pool_.clear();
    NodeId younger = kNoNode;
    for (const NodeId sibling : layer_->Neighbors(parent)) {
      if (layer_->pin(sibling).parent != parent) continue;
      if (IsOlder(sibling, child)) {
        pool_.push_back(sibling);
      } else {
        younger = sibling;
      }
    }
    if (!pool_.empty()) {
      MeasurePool(child);
      parent = pool_.front();
    } else if (younger != kNoNode) {
      // This happens only in Adopt(), because a new node is the youngest. The child trades places
      // with a younger node, which then goes somewhere below it.
      --layer_->pin(parent).children;
      layer_->pin(younger).parent = kNoNode;
      TryPin(parent, child);
      parent = child;
      child = younger;
    }
  }
}

bool Linker::TryPin(NodeId parent, NodeId child) {
  const MutexLock lock(graph_->LockOf(parent));
  if (layer_->pin(parent).children == kMaxPins) return false;
  ++layer_->pin(parent).children;
  if (!layer_->InTree(child)) layer_->pin(child).rank = layer_->NextRank();
  layer_->pin(child).parent = parent;
  graph_->MarkDirty(child);
  AddEdgeLocked(parent, child);
  return true;
}

bool Linker::IsOlder(NodeId parent, NodeId child) const {
  return layer_->InTree(parent) &&
         (!layer_->InTree(child) || layer_->pin(parent).rank < layer_->pin(child).rank);
}

}  // namespace svgdb
