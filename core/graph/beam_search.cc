#include "core/graph/beam_search.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <ranges>

namespace svgdb {
namespace {

constexpr size_t kMaxClumps = 2;
// A search skips candidates whose distance exceeds the k-th by more than this share, times the
// logarithm of window / k. See BeamOptions::k.
constexpr double kReachPerLog = 0.09;
// The front of the candidate list counts as settled once this many of its first entries are
// expanded.
constexpr size_t kSettledFront = 2;

// The window in the upper layers. Far clusters are all about equally far, so finding the right one
// takes backtracking too. Where one node is clearly the nearest, ending early saves most of that
// work.
size_t UpperWindow(size_t window) { return std::min<size_t>(1 + window / 20, 32); }

// A clump's radius is half the distance from its centre to the query.
bool IsInClump(const VectorStore& vectors, Candidate centre, Candidate candidate) {
  const NodeId node = candidate.node();
  double squared_distance = 0;
  vectors.sq8().Estimate(vectors.sq8().Encoded(centre.node()), {&node, 1}, &squared_distance);
  return 4 * squared_distance < centre.distance();
}

constexpr auto kAdmitsAll = [](Candidate /*any*/) { return true; };

// The worst of the `capacity` best candidates, which are kept in a max-heap.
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

bool EndsInClump(const VectorStore& vectors, const EncodedVector& query,
                 std::span<const Candidate> found) {
  if (query.inner_product || found.size() < 8) return false;
  const auto at = [&](size_t eighths) { return found[found.size() * eighths / 8 - 1]; };
  for (const size_t eighths : {8, 4, 5}) vectors.sq8().Prefetch(at(eighths).node());
  size_t outside = 0;
  for (size_t eighths = 4; eighths < 8 && outside < 2; ++eighths) {
    outside += IsInClump(vectors, found.back(), at(eighths)) ? 0 : 1;
  }
  return outside < 2;
}

struct BeamSearch::Context {
  const Graph& graph;
  const EncodedVector& query;
  const BeamOptions& options;
  QueryStats& stats;
};

BeamFront BeamSearch::Survey(const Graph& graph, const EncodedVector& query,
                             const BeamOptions& options, QueryStats& stats) {
  const Context context{graph, query, options, stats};
  Descend(context, options.level);
  const size_t upper_nodes = seeds_.size();
  SearchLayer(context, graph.layers[options.level], kSurveyWindow, /*k=*/0, Mode::kRecord,
              kAdmitsAll);
  return {candidates_.entries(), std::span(seeds_).subspan(upper_nodes)};
}

std::span<const Candidate> BeamSearch::Run(const Graph& graph, const EncodedVector& query,
                                           const BeamOptions& options, QueryStats& stats) {
  const Context context{graph, query, options, stats};
  const Layer& layer = graph.layers[options.level];
  if (!options.resumes) Descend(context, options.level);
  SearchLayer(context, layer, options.window, options.k,
              options.resumes ? Mode::kResume : Mode::kPlain, kAdmitsAll);
  if (EndsInClump(graph.vectors, query, candidates_.expanded()))
    return EscapeClumps(context, layer);
  return candidates_.entries();
}

std::span<const Candidate> BeamSearch::RunFiltered(const Graph& graph, const EncodedVector& query,
                                                   const BeamOptions& options,
                                                   const BeamFilter& filter, QueryStats& stats) {
  const Context context{graph, query, options, stats};
  if (!options.resumes) Descend(context, options.level);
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
  // The later seeds are the nearer ones, and considering them first keeps most others out.
  std::ranges::reverse(seeds_);
  consider(seeds_);
  // The survey has expanded its own candidates, which are the nearest seeds.
  for (size_t done = options.resumes ? candidates_.entries().size() : 0;
       done > 0 && !frontier_.empty(); --done) {
    std::ranges::pop_heap(frontier_, std::greater());
    frontier_.pop_back();
  }
  while (!frontier_.empty() && frontier_.front() <= bound) {
    if (expanded_nodes_.size() % 64 == 63 && filter.give_up()) return {};
    std::ranges::pop_heap(frontier_, std::greater());
    expanded_nodes_.push_back(frontier_.back());
    frontier_.pop_back();
    if (!frontier_.empty()) layer.PrefetchList(frontier_.front().node());
    Expand(context, layer, expanded_nodes_.back().node(), batches_[0]);
    consider(scorer_.Score(batches_[0], bound));
  }
  std::ranges::sort(passing_);
  return passing_;
}

// Each layer's root is a seed, because it is the one node known to reach all others in its layer.
void BeamSearch::Descend(const Context& context, int level) {
  const Graph& graph = context.graph;
  scorer_.Begin(*context.options.code, context.query);
  std::array<NodeId, kLayers> roots;
  for (int i = kLayers - 1; i >= level; --i) roots[i] = graph.layers[i].root();
  visited_.Reset(graph.slots.limit());
  visited_.Insert(context.options.avoid);
  seeds_.clear();
  for (int upper = kLayers - 1; upper >= level; --upper) {
    if (visited_.Insert(roots[upper])) AddSeeds(Score(context, {&roots[upper], 1}));
    if (upper == level || roots[upper] == kNoNode) continue;
    const size_t k = context.query.inner_product ? 0 : 1;
    SearchLayer(context, graph.layers[upper], UpperWindow(context.options.window), k, Mode::kRecord,
                kAdmitsAll);
  }
  if (context.query.inner_product)
    AddSeeds(Score(context, visited_.InsertList(graph.longest.data())));
  expanded_nodes_.clear();
}

void BeamSearch::AddSeeds(std::span<const Candidate> candidates) {
  seeds_.insert(seeds_.end(), candidates.begin(), candidates.end());
}

void BeamSearch::SearchLayer(const Context& context, const Layer& layer, size_t window, size_t k,
                             Mode mode, auto admits) {
  const size_t always = k == 0 || k >= window ? window : k + (window - k + 2) / 6;
  const double reach =
      always == window ? 0 : kReachPerLog * std::log(static_cast<double>(window) / k);
  // Only a candidate below this bound can enter the list and be expanded.
  const auto bound = [&] {
    const std::span<const Candidate> entries = candidates_.entries();
    if (entries.size() < always || always == window) return candidates_.bound();
    const double kth = entries[k - 1].distance();
    return std::min(candidates_.bound(),
                    std::max(entries[always - 1], Candidate(0, kth + reach * std::abs(kth))));
  };
  // The later seeds are the nearer ones, and inserting them first keeps most others out.
  if (mode != Mode::kResume) {
    candidates_.Reset(window, context.graph.vectors.kernels());
    for (const Candidate seed : seeds_ | std::views::reverse) {
      if (seed < candidates_.bound()) candidates_.Insert(seed);
    }
  } else if (window > kSurveyWindow) {
    // A few of these seeds were expanded already. Expanding them again finds nothing new.
    const Candidate last_kept = candidates_.bound();
    candidates_.Grow(window);
    Candidate limit = bound();
    for (const Candidate seed : seeds_ | std::views::reverse) {
      if (seed >= limit || seed <= last_kept) continue;
      candidates_.Insert(seed);
      limit = bound();
    }
  }
  const auto expand_best = [&](Batch& batch) {
    expanded_nodes_.push_back(candidates_.ExpandBest());
    Expand(context, layer, expanded_nodes_.back().node(), batch);
  };
  // Once the front of the list has settled, the next node to expand seldom depends on the last
  // node's neighbours. So the next node's neighbours are fetched while the last one's are scored.
  Batch* fetched = &batches_[0];
  Batch* ahead = &batches_[1];
  ahead->count = 0;
  for (Candidate limit = bound(); ahead->count > 0 || candidates_.HasUnexpanded(limit);
       limit = bound()) {
    if (ahead->count == 0) expand_best(*ahead);
    std::swap(fetched, ahead);
    ahead->count = 0;
    if (candidates_.expanded().size() >= kSettledFront && candidates_.HasUnexpanded(limit))
      expand_best(*ahead);
    // A node is scored only once, so even far nodes are recorded.
    const bool records = mode == Mode::kRecord;
    const std::span<const Candidate> scored =
        scorer_.Score(*fetched, records ? Candidate::Worst() : limit);
    if (records) AddSeeds(scored);
    for (const Candidate candidate : scored) {
      if (!admits(candidate) || candidate > candidates_.bound()) continue;
      layer.PrefetchList(candidate.node());
      candidates_.Insert(candidate);
    }
  }
}

std::span<const Candidate> BeamSearch::EscapeClumps(const Context& context, const Layer& layer) {
  const VectorStore& vectors = context.graph.vectors;
  absl::InlinedVector<Candidate, kMaxClumps> centres;
  const auto is_outside = [&](Candidate candidate) {
    context.stats.distance_computations += centres.size();
    return candidate.node() != context.options.avoid &&
           std::ranges::none_of(
               centres, [&](Candidate centre) { return IsInClump(vectors, centre, candidate); });
  };
  merged_.assign(candidates_.entries().begin(), candidates_.entries().end());
  do {
    centres.push_back(candidates_.expanded().back());
    seeds_.clear();
    for (std::span<const NodeId> seen = visited_.nodes(); !seen.empty();) {
      const size_t count = std::min(seen.size(), kMaxDegree);
      std::ranges::copy_if(Score(context, seen.first(count)), std::back_inserter(seeds_),
                           is_outside);
      seen = seen.subspan(count);
    }
    SearchLayer(context, layer, context.options.window, context.options.k, Mode::kPlain,
                [&](Candidate candidate) {
                  return candidate < candidates_.bound() && is_outside(candidate);
                });
    merged_.insert(merged_.end(), candidates_.entries().begin(), candidates_.entries().end());
  } while (centres.size() < kMaxClumps &&
           EndsInClump(vectors, context.query, candidates_.expanded()));

  for (std::vector<Candidate>* list : {&merged_, &expanded_nodes_}) {
    std::ranges::sort(*list, {}, &Candidate::node);
    list->erase(std::ranges::unique(*list, {}, &Candidate::node).begin(), list->end());
    std::ranges::sort(*list);
  }
  return std::span(merged_).first(std::min(merged_.size(), context.options.window));
}

void BeamSearch::Expand(const Context& context, const Layer& layer, NodeId node, Batch& batch) {
  scorer_.Fetch(visited_.InsertList(layer.List(node)), batch);
  ++context.stats.hops;
  context.stats.distance_computations += batch.count;
}

std::span<const Candidate> BeamSearch::Score(const Context& context,
                                             std::span<const NodeId> nodes) {
  context.stats.distance_computations += nodes.size();
  return scorer_.Score(nodes);
}

}  // namespace svgdb
