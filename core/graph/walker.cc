#include "core/graph/walker.h"

#include <algorithm>
#include <array>
#include <functional>
#include <ranges>

namespace svgdb {
namespace {

constexpr size_t kMaxClumps = 2;

// A clump reaches half as far from its centre as the probe is.
bool IsInClump(const VectorStore& vectors, Candidate centre, Candidate candidate) {
  const NodeId node = candidate.node();
  double squared_distance = 0;
  vectors.Estimate(vectors.NodeProbe(centre.node()), {&node, 1}, &squared_distance);
  return 4 * squared_distance < centre.score();
}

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

bool EndsInClump(const VectorStore& vectors, const Probe& probe, std::span<const Candidate> found) {
  if (probe.inner_product || found.size() < 8) return false;
  size_t outside = 0;
  for (size_t eighths = 4; eighths < 8 && outside < 2; ++eighths) {
    outside += IsInClump(vectors, found.back(), found[found.size() * eighths / 8 - 1]) ? 0 : 1;
  }
  return outside < 2;
}

struct Walker::Context {
  const Graph& graph;
  const Probe& probe;
  const WalkOptions& options;
  Effort& effort;
};

std::span<const Candidate> Walker::Walk(const Graph& graph, const Probe& probe,
                                        const WalkOptions& options, Effort& effort) {
  const Context context{graph, probe, options, effort};
  const Layer& layer = graph.layers[options.level];
  Descend(context, options.level);
  SearchLayer(context, layer, options.window, [](Candidate /*any*/) { return true; });
  if (EndsInClump(graph.vectors, probe, window_.entries())) return EscapeClumps(context, layer);
  return window_.entries();
}

std::span<const Candidate> Walker::WalkFiltered(const Graph& graph, const Probe& probe,
                                                const WalkOptions& options,
                                                const WalkFilter& filter, Effort& effort) {
  const Context context{graph, probe, options, effort};
  Descend(context, options.level);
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

// Each root is a seed because it is the one node known to reach all others in its layer.
void Walker::Descend(const Context& context, int level) {
  const Graph& graph = context.graph;
  std::array<NodeId, kLayers> roots;
  for (int i = kLayers - 1; i >= level; --i) roots[i] = graph.layers[i].root();
  visited_.Reset(graph.slots.limit());
  seeds_.clear();
  for (int upper = kLayers - 1; upper >= level; --upper) {
    if (visited_.Insert(roots[upper])) AddSeeds(Score(context, {&roots[upper], 1}));
    if (upper == level || roots[upper] == kNoNode) continue;
    SearchLayer(context, graph.layers[upper], graph.options.upper_window, [&](Candidate candidate) {
      seeds_.push_back(candidate);
      return true;
    });
  }
  if (context.probe.inner_product)
    AddSeeds(Score(context, visited_.InsertList(graph.longest.data())));
  trail_.clear();
}

void Walker::AddSeeds(std::span<const Candidate> candidates) {
  seeds_.insert(seeds_.end(), candidates.begin(), candidates.end());
}

void Walker::SearchLayer(const Context& context, const Layer& layer, size_t window, auto admits) {
  window_.Reset(window);
  // The later seeds are the nearer ones, and going first they keep most others out.
  for (const Candidate seed : seeds_ | std::views::reverse) {
    if (seed < window_.bound()) window_.Insert(seed);
  }
  while (window_.HasUnexpanded()) {
    trail_.push_back(window_.ExpandBest());
    for (const Candidate candidate : Expand(context, layer, trail_.back().node())) {
      if (!admits(candidate) || candidate > window_.bound()) continue;
      layer.PrefetchList(candidate.node());
      window_.Insert(candidate);
    }
  }
}

std::span<const Candidate> Walker::EscapeClumps(const Context& context, const Layer& layer) {
  const VectorStore& vectors = context.graph.vectors;
  absl::InlinedVector<Candidate, kMaxClumps> centres;
  const auto is_outside = [&](Candidate candidate) {
    context.effort.distance_computations += centres.size();
    return std::ranges::none_of(
        centres, [&](Candidate centre) { return IsInClump(vectors, centre, candidate); });
  };
  merged_.assign(window_.entries().begin(), window_.entries().end());
  do {
    centres.push_back(window_.entries().back());
    seeds_.clear();
    for (std::span<const NodeId> seen = visited_.nodes(); !seen.empty();) {
      const size_t count = std::min(seen.size(), kMaxDegree);
      std::ranges::copy_if(Score(context, seen.first(count)), std::back_inserter(seeds_),
                           is_outside);
      seen = seen.subspan(count);
    }
    SearchLayer(context, layer, context.options.window, [&](Candidate candidate) {
      return candidate < window_.bound() && is_outside(candidate);
    });
    merged_.insert(merged_.end(), window_.entries().begin(), window_.entries().end());
  } while (centres.size() < kMaxClumps && EndsInClump(vectors, context.probe, window_.entries()));

  for (std::vector<Candidate>* list : {&merged_, &trail_}) {
    for (Candidate& candidate : *list) candidate.set_expanded(false);
    std::ranges::sort(*list);
    list->erase(std::unique(list->begin(), list->end()), list->end());
  }
  return std::span(merged_).first(std::min(merged_.size(), context.options.window));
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
