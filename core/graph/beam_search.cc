#include "core/graph/beam_search.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <ranges>
#include <utility>

namespace svgdb {
namespace {

constexpr size_t kMaxClumps = 2;
// A search skips candidates whose distance exceeds the k-th by more than this share, times the
// logarithm of window / k. See BeamOptions::k.
constexpr double kReachPerLog = 0.09;
// The front of the candidate list counts as settled once this many of its first entries are
// expanded.
constexpr size_t kSettledFront = 2;
// From then on, a search keeps at least this many nodes on their way from memory.
constexpr size_t kDeepQueue = 48;
// Beyond this window, a filtered search keeps its candidates in heaps.
constexpr size_t kMaxSortedFiltered = 512;
// RunOverWanted() starts from the wanted nodes that the survey met, and from the neighbours of this
// many of the nearest nodes. It loads the lists of this many bridges ahead.
constexpr size_t kFirstBridging = 3;
constexpr size_t kBridgesAhead = 16;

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
  Context(const Graph& searched, const PreparedQuery& prepared, const BeamOptions& chosen,
          QueryStats& counts, const WalkLog& walk)
      : graph(searched),
        query(prepared),
        options(chosen),
        stats(counts),
        log(walk),
        scored_before(chosen.resumes ? walk.scored() : 0) {}
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { CountDistances(); }

  void CountDistances() const {
    stats.distance_computations += log.scored() - std::exchange(scored_before, log.scored());
  }

  const Graph& graph;
  const PreparedQuery& query;
  const BeamOptions& options;
  QueryStats& stats;
  const WalkLog& log;
  mutable size_t scored_before;
};

// Tells which candidates are worth expanding. See BeamOptions::k.
class BeamSearch::Reach {
 public:
  Reach(size_t window, size_t k)
      : k_(k),
        always_(k == 0 || k >= window ? window : k + (window - k + 2) / 6),
        share_(always_ == window ? 0 : kReachPerLog * std::log(static_cast<double>(window) / k)) {}

  // Only a candidate below this bound can enter the list and be expanded.
  Candidate BoundOf(const CandidateList& candidates) const {
    const std::span<const Candidate> entries = candidates.entries();
    if (share_ == 0 || entries.size() < always_) return candidates.bound();
    const double kth = entries[k_ - 1].distance();
    return std::min(candidates.bound(),
                    std::max(entries[always_ - 1], Candidate(0, kth + share_ * std::abs(kth))));
  }

 private:
  size_t k_;
  size_t always_;
  double share_;
};

BeamFront BeamSearch::Survey(const Graph& graph, const PreparedQuery& query,
                             const BeamOptions& options, QueryStats& stats) {
  const Context context(graph, query, options, stats, log_);
  Descend(context, options.level);
  const size_t upper_nodes = log_.scored();
  const Reach reach(kSurveyWindow, /*k=*/0);
  candidates_.Reset(kSurveyWindow, graph.vectors.kernels());
  Seed(reach, Candidate(), kAdmitsAll);
  SearchLayer(context, graph.layers[options.level], reach, kAdmitsAll);
  return {candidates_.entries(), log_, upper_nodes};
}

std::span<const Candidate> BeamSearch::Run(const Graph& graph, const PreparedQuery& query,
                                           const BeamOptions& options, QueryStats& stats) {
  const Context context(graph, query, options, stats, log_);
  const Layer& layer = graph.layers[options.level];
  const Reach reach(options.window, options.k);
  if (!options.resumes) {
    Descend(context, options.level);
    candidates_.Reset(options.window, graph.vectors.kernels());
    Seed(reach, Candidate(), kAdmitsAll);
  } else if (options.window > kSurveyWindow) {
    // A few of these seeds were expanded already. Expanding them again finds nothing new.
    const Candidate last_kept = candidates_.bound();
    candidates_.Grow(options.window);
    Seed(reach, last_kept, kAdmitsAll);
  }
  SearchLayer(context, layer, reach, kAdmitsAll);
  if (EndsInClump(graph.vectors, *query.vector, candidates_.expanded()))
    return EscapeClumps(context, layer);
  return candidates_.entries();
}

std::span<const Candidate> BeamSearch::RunFiltered(const Graph& graph, const PreparedQuery& query,
                                                   const BeamOptions& options,
                                                   const BeamFilter& filter, QueryStats& stats) {
  const Context context(graph, query, options, stats, log_);
  if (!options.resumes) Descend(context, options.level);
  const Layer& layer = graph.layers[options.level];
  const std::optional<size_t> expanded = WidenUntilPassing(context, layer, filter);
  if (!expanded.has_value()) return {};
  if (passing_.size() == filter.wanted) return passing_;
  frontier_.clear();
  nearest_.clear();
  passing_.clear();

  Candidate bound = Candidate::Worst();
  const auto consider = [&](Candidate candidate) {
    if (candidate > bound) return;
    layer.PrefetchList(candidate.node());
    frontier_.push_back(candidate);
    std::ranges::push_heap(frontier_, std::greater());
    if (candidate < BoundOf(nearest_, options.window))
      PushBounded(nearest_, options.window, candidate);
    if (candidate < BoundOf(passing_, filter.wanted) && filter.passes(candidate.node()))
      PushBounded(passing_, filter.wanted, candidate);
    bound = std::max(BoundOf(nearest_, options.window), BoundOf(passing_, filter.wanted));
  };
  const auto pop = [&] {
    std::ranges::pop_heap(frontier_, std::greater());
    const Candidate best = frontier_.back();
    frontier_.pop_back();
    return best;
  };

  // The later nodes of the log are the nearer ones, and taking them first keeps most others out.
  for (size_t i = log_.scored(); i > 0; --i) consider(log_.at(i - 1));
  // The nodes that were expanded already are the nearest of the log.
  for (size_t i = 0; i < *expanded && !frontier_.empty(); ++i) pop();
  while (true) {
    while (log_.waiting() < kDeepQueue && !frontier_.empty() && frontier_.front() <= bound) {
      if (expanded_nodes_.size() % 64 == 63) {
        context.CountDistances();
        if (filter.give_up()) return {};
      }
      Expand(context, layer, pop());
    }
    if (log_.waiting() == 0) break;
    log_.ScoreBatch(bound, consider);
  }
  std::ranges::sort(passing_);
  return passing_;
}

std::optional<size_t> BeamSearch::WidenUntilPassing(const Context& context, const Layer& layer,
                                                    const BeamFilter& filter) {
  passing_.clear();
  size_t expanded = context.options.resumes ? candidates_.entries().size() : 0;
  if (filter.share == 0) return expanded;
  const double expected = filter.wanted / filter.share;
  // A window for fewer nodes than are expected wastes little where many more of them pass.
  double wanted_window =
      std::max<double>({1.0 * kSurveyWindow, 1.0 * context.options.window, 0.75 * expected});
  while (wanted_window <= kMaxSortedFiltered) {
    const auto window = static_cast<size_t>(wanted_window);
    const Reach reach(window, /*k=*/0);
    const Candidate last_kept = expanded > 0 ? candidates_.bound() : Candidate();
    if (expanded > 0) {
      candidates_.Grow(window);
    } else {
      candidates_.Reset(window, context.graph.vectors.kernels());
    }
    Seed(reach, last_kept, kAdmitsAll);
    SearchLayer(context, layer, reach, kAdmitsAll);
    expanded = candidates_.entries().size();
    passing_.clear();
    for (const Candidate candidate : candidates_.entries()) {
      if (filter.passes(candidate.node())) passing_.push_back(candidate);
      if (passing_.size() == filter.wanted) return expanded;
    }
    if (expanded < window) break;
    context.CountDistances();
    if (filter.give_up()) return std::nullopt;
    wanted_window = window * std::clamp(filter.wanted / (passing_.size() + 0.5), 1.15, 1.5);
  }
  return expanded;
}

std::span<const Candidate> BeamSearch::RunOverWanted(const Graph& graph, const PreparedQuery& query,
                                                     const BeamOptions& options,
                                                     std::span<const uint64_t> wanted,
                                                     QueryStats& stats) {
  const Context context(graph, query, options, stats, log_);
  const Layer& layer = graph.layers[options.level];
  const auto limit = static_cast<NodeId>(std::min<size_t>(graph.slots.limit(), 64 * wanted.size()));
  const auto is_wanted = [&](NodeId node) {
    return node < limit && (wanted[node / 64] >> node % 64 & 1) != 0;
  };
  log_.Want(wanted.data(), limit);
  bridges_.Reset(limit);
  waiting_bridges_.clear();
  const auto add_bridges = [&](NodeId node) {
    for (const NodeId next : bridges_.InsertList(layer.List(node))) {
      if (is_wanted(next)) continue;
      layer.PrefetchList(next);
      waiting_bridges_.push_back(next);
    }
  };
  for (const Candidate nearest : candidates_.entries() | std::views::take(kFirstBridging))
    add_bridges(nearest.node());
  const Reach reach(options.window, options.k);
  candidates_.Reset(options.window, graph.vectors.kernels());
  Seed(reach, Candidate(), [&](Candidate seed) { return is_wanted(seed.node()); });

  const auto take = [&](Candidate candidate) {
    if (candidate > candidates_.bound()) return;
    layer.PrefetchList(candidate.node());
    candidates_.Insert(candidate);
  };
  for (size_t crossed = 0;;) {
    const Candidate bound = reach.BoundOf(candidates_);
    while (log_.waiting() < kDeepQueue) {
      if (waiting_bridges_.size() - crossed < kBridgesAhead && candidates_.HasUnexpanded(bound)) {
        const Candidate best = candidates_.ExpandBest();
        Expand(context, layer, best);
        add_bridges(best.node());
      } else if (crossed < waiting_bridges_.size()) {
        log_.AddList(layer.List(waiting_bridges_[crossed++]));
        ++stats.bridges;
      } else {
        break;
      }
    }
    if (log_.waiting() == 0) return candidates_.entries();
    log_.ScoreBatch(bound, take);
  }
}

// Each layer's root is logged, because it is the one node known to reach all others in its layer.
void BeamSearch::Descend(const Context& context, int level) {
  const Graph& graph = context.graph;
  const bool inner_product = context.query.vector->inner_product;
  std::array<NodeId, kLayers> roots;
  for (int i = kLayers - 1; i >= level; --i) roots[i] = graph.layers[i].root();
  log_.Begin(context.query, graph.slots.limit());
  log_.Hide(context.options.avoid);
  const size_t window = UpperWindow(context.options.window);
  const Reach reach(window, inner_product ? 0 : 1);
  for (int upper = kLayers - 1; upper >= level; --upper) {
    log_.Add(roots[upper]);
    if (upper == level && inner_product) log_.AddList(graph.longest.data());
    while (log_.waiting() > 0) log_.ScoreBatch(Candidate::Worst(), [](Candidate /*any*/) {});
    if (upper == level || roots[upper] == kNoNode) continue;
    candidates_.Reset(window, graph.vectors.kernels());
    Seed(reach, Candidate(), kAdmitsAll);
    SearchLayer(context, graph.layers[upper], reach, kAdmitsAll);
  }
  expanded_nodes_.clear();
}

// The later nodes of the log are the nearer ones, and inserting them first keeps most others out.
void BeamSearch::Seed(const Reach& reach, Candidate after, auto admits) {
  Candidate limit = reach.BoundOf(candidates_);
  for (size_t i = log_.scored(); i > 0; --i) {
    const Candidate seed = log_.at(i - 1);
    if (seed >= limit || seed <= after || !admits(seed)) continue;
    candidates_.Insert(seed);
    limit = reach.BoundOf(candidates_);
  }
}

// Once the front of the list has settled, the next node to expand seldom depends on the last ones'
// neighbours. So several nodes are expanded ahead, and their neighbours load while others are
// scored.
void BeamSearch::SearchLayer(const Context& context, const Layer& layer, const Reach& reach,
                             auto admits) {
  const auto take = [&](Candidate candidate) {
    if (candidate > candidates_.bound() || !admits(candidate)) return;
    layer.PrefetchList(candidate.node());
    candidates_.Insert(candidate);
  };
  const size_t reranked = &layer == &context.graph.layers[0] ? context.options.reranked : 0;
  size_t loaded = 0;
  while (true) {
    const Candidate limit = reach.BoundOf(candidates_);
    const std::span<const Candidate> settled = candidates_.expanded();
    // The vectors of the results load while the search ends.
    for (; 2 * settled.size() > reranked && loaded < std::min(reranked, settled.size()); ++loaded)
      context.graph.vectors.PrefetchVector(settled[loaded].node());
    const size_t depth = settled.size() >= kSettledFront ? kDeepQueue : 1;
    while (log_.waiting() < depth && candidates_.HasUnexpanded(limit))
      Expand(context, layer, candidates_.ExpandBest());
    if (log_.waiting() == 0) return;
    log_.ScoreBatch(limit, take);
  }
}

void BeamSearch::Expand(const Context& context, const Layer& layer, Candidate node) {
  expanded_nodes_.push_back(node);
  log_.AddList(layer.List(node.node()));
  ++context.stats.hops;
}

std::span<const Candidate> BeamSearch::EscapeClumps(const Context& context, const Layer& layer) {
  const VectorStore& vectors = context.graph.vectors;
  absl::InlinedVector<Candidate, kMaxClumps> centres;
  const auto is_outside = [&](Candidate candidate) {
    context.stats.distance_computations += centres.size();
    return std::ranges::none_of(
        centres, [&](Candidate centre) { return IsInClump(vectors, centre, candidate); });
  };
  const Reach reach(context.options.window, context.options.k);
  merged_.assign(candidates_.entries().begin(), candidates_.entries().end());
  do {
    centres.push_back(candidates_.expanded().back());
    candidates_.Reset(context.options.window, vectors.kernels());
    Seed(reach, Candidate(), is_outside);
    SearchLayer(context, layer, reach, is_outside);
    merged_.insert(merged_.end(), candidates_.entries().begin(), candidates_.entries().end());
  } while (centres.size() < kMaxClumps &&
           EndsInClump(vectors, *context.query.vector, candidates_.expanded()));

  for (std::vector<Candidate>* list : {&merged_, &expanded_nodes_}) {
    std::ranges::sort(*list, {}, &Candidate::node);
    list->erase(std::ranges::unique(*list, {}, &Candidate::node).begin(), list->end());
    std::ranges::sort(*list);
  }
  return std::span(merged_).first(std::min(merged_.size(), context.options.window));
}

}  // namespace svgdb
