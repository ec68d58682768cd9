#include "core/graph/walker.h"

#include <algorithm>
#include <array>
#include <functional>

namespace svgdb {
namespace {

// The worst of the `capacity` best, kept in a max-heap.
Candidate BoundOf(const std::vector<Candidate>& heap, size_t capacity) {
  return heap.size() < capacity ? Candidate::Worst() : heap.front();
}

void PushBounded(std::vector<Candidate>& heap, size_t capacity, Candidate candidate) {
  if (heap.size() == capacity) {
    std::ranges::pop_heap(heap);
    heap.pop_back();
  }
  heap.push_back(candidate);
  std::ranges::push_heap(heap);
}

}  // namespace

struct Walker::Context {
  const Graph& graph;
  const Probe& probe;
  const WalkOptions& options;
  Effort& effort;
};

std::span<const Candidate> Walker::Walk(const Graph& graph, const Probe& probe,
                                        const WalkOptions& options, Effort& effort) {
  const Context context{graph, probe, options, effort};
  Seed(context, options.level);
  SearchLayer(context, graph.layers[options.level], options.window);
  return window_.entries();
}

std::span<const Candidate> Walker::WalkFiltered(const Graph& graph, const Probe& probe,
                                                const WalkOptions& options,
                                                const WalkFilter& filter, Effort& effort) {
  const Context context{graph, probe, options, effort};
  Seed(context, options.level);
  frontier_.clear();
  nearest_.clear();
  passing_.clear();

  Candidate bound = Candidate::Worst();
  const auto consider = [&](std::span<const Candidate> candidates) {
    for (const Candidate candidate : candidates) {
      if (candidate > bound) continue;
      frontier_.push_back(candidate);
      std::ranges::push_heap(frontier_, std::greater());
      if (candidate < BoundOf(nearest_, options.window)) {
        PushBounded(nearest_, options.window, candidate);
      }
      if (candidate < BoundOf(passing_, filter.wanted) && filter.passes(candidate.node())) {
        PushBounded(passing_, filter.wanted, candidate);
      }
      bound = std::max(BoundOf(nearest_, options.window), BoundOf(passing_, filter.wanted));
    }
  };

  const Layer& layer = graph.layers[options.level];
  consider(seeds_);
  while (!frontier_.empty() && frontier_.front() <= bound) {
    if (trail_.size() % 64 == 63 && filter.give_up()) return {};
    std::ranges::pop_heap(frontier_, std::greater());
    trail_.push_back(frontier_.back());
    frontier_.pop_back();
    if (!frontier_.empty()) layer.PrefetchList(frontier_.front().node());
    consider(Expand(context, layer, trail_.back().node()));
  }
  std::ranges::sort(passing_);
  return passing_;
}

void Walker::Seed(const Context& context, int level) {
  seeds_.clear();
  for (int upper = kLayers - 1; upper > level; --upper) {
    const Layer& layer = context.graph.layers[upper];
    if (layer.root() == kNoNode) continue;
    EnterLayer(context, layer);
    SearchLayer(context, layer, context.graph.options.upper_window);
    seeds_.assign(window_.entries().begin(), window_.entries().end());
    for (Candidate& seed : seeds_) seed.set_expanded(false);
  }
  EnterLayer(context, context.graph.layers[level]);
}

// The root joins the seeds because it is the one node known to reach all others.
void Walker::EnterLayer(const Context& context, const Layer& layer) {
  const NodeId root = layer.root();
  visited_.Reset(context.graph.slots.limit());
  trail_.clear();
  for (const Candidate seed : seeds_) visited_.Insert(seed.node());
  if (visited_.Insert(root)) seeds_.push_back(Score(context, {&root, 1}).front());
}

void Walker::SearchLayer(const Context& context, const Layer& layer, size_t window) {
  window_.Reset(window);
  for (const Candidate seed : seeds_) {
    if (seed < window_.bound()) window_.Insert(seed);
  }
  while (window_.HasUnexpanded()) {
    trail_.push_back(window_.ExpandBest());
    for (const Candidate candidate : Expand(context, layer, trail_.back().node())) {
      if (candidate > window_.bound()) continue;
      layer.PrefetchList(candidate.node());
      window_.Insert(candidate);
    }
  }
}

std::span<const Candidate> Walker::Expand(const Context& context, const Layer& layer, NodeId node) {
  ++context.effort.hops;
  return Score(context, visited_.InsertList(layer.List(node)));
}

std::span<const Candidate> Walker::Score(const Context& context, std::span<const NodeId> nodes) {
  const VectorStore& vectors = context.graph.vectors;
  std::array<double, kMaxDegree> scores;
  if (context.options.exact_scores) {
    for (size_t i = 0; i < nodes.size(); ++i)
      scores[i] = vectors.ExactScore(context.probe, nodes[i]);
  } else {
    for (const NodeId node : nodes) vectors.PrefetchCode(node);
    vectors.Estimate(context.probe, nodes, scores.data());
  }
  for (size_t i = 0; i < nodes.size(); ++i) scored_[i] = Candidate(nodes[i], scores[i]);
  context.effort.distance_computations += nodes.size();
  return {scored_.data(), nodes.size()};
}

}  // namespace svgdb
