#include "server/metrics/collection_metrics.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

namespace svgdb {
namespace {

constexpr char kOtherCollections[] = "(other)";
// The series of the busiest collections take at most about this much of a scrape.
constexpr size_t kBytesForBusiest = 500'000;
constexpr std::chrono::duration<double> kActivityHalfLife = std::chrono::minutes(5);
// A collection loses its series only to one that is this many times as busy, because each change
// adds series to Prometheus.
constexpr double kLeadToDisplace = 2;

// The names are in the order of the enum Plan. A hybrid query counts as its parts.
constexpr std::array kPlanNames = {
    "scan", "walk", "filtered_walk", "walk_then_scan", "approximate_scan", "keywords", "sparse"};

void AddLearning(const GraphStats& graph, const LearningStats& learning, const Labels& labels,
                 Scrape& scrape) {
  scrape.Gauge("svgdb_learned_queries", "Queries that the graph has learned from.",
               learning.learned_queries, labels);
  scrape.Gauge("svgdb_learned_edges", "Edges that were learned from queries.", graph.learned_edges,
               labels);
  scrape.Counter("svgdb_forgotten_edges_total", "Learned edges that made way for others.",
                 graph.forgotten_edges, labels);
  scrape.Gauge("svgdb_learned_kernel_axes", "Directions that the kernel has learned from queries.",
               learning.kernel_axes, labels);
  scrape.Gauge("svgdb_learning_waiting_queries", "Queries that wait to be learned from.",
               learning.waiting_queries, labels);
  scrape.Gauge("svgdb_relinking_waiting_steps",
               "Steps left in linking the graph again; two for a node.", learning.relinking_steps,
               labels);
  scrape.Counter("svgdb_relinked_nodes_total", "Nodes that were linked again when idle.",
                 graph.relinked_nodes, labels);
}

void AddTextFields(const Collection& collection, const CollectionSpec& spec, const Labels& labels,
                   Scrape& scrape) {
  const std::vector<TextFieldStats> fields = collection.reader().Describe(spec.text_fields);
  if (fields.empty()) return;
  uint64_t bytes = 0;
  for (const TextFieldStats& field : fields) bytes += field.memory_bytes;
  scrape.Gauge("svgdb_text_index_bytes", "Memory of the indexes of the text fields.", bytes,
               labels);
  scrape.Gauge("svgdb_text_fields_indexing", "Text fields whose indexes are not whole yet.",
               std::ranges::count(fields, false, &TextFieldStats::ready), labels);
  scrape.Gauge("svgdb_text_fields_changed_analyzer",
               "Text fields whose analyzer an upgrade has changed.",
               std::ranges::count(fields, true, &TextFieldStats::analyzer_changed), labels);
}

void AddDenseField(const VectorStats& stats, const TunedField& tuned, const Labels& labels,
                   Scrape& scrape) {
  const GraphStats& graph = stats.graph;
  scrape.Gauge("svgdb_graph_nodes", "Distinct live vectors.", graph.live_nodes, labels);
  scrape.Gauge("svgdb_graph_deleted_nodes", "Deleted nodes that await repair.", graph.deleted_nodes,
               labels);
  scrape.Gauge("svgdb_graph_mean_degree", "Mean out-degree of the base layer.", graph.mean_degree,
               labels);
  scrape.Counter("svgdb_linked_nodes_total", "Vectors linked into the graph.", graph.linked_nodes,
                 labels);
  scrape.Counter("svgdb_repaired_lists_total", "Adjacency lists repaired after deletes.",
                 graph.repaired_lists, labels);
  scrape.Counter("svgdb_pursuit_rounds_total", "Rounds of subspace pursuit in inserts and repairs.",
                 graph.pursuit_rounds, labels);
  AddLearning(graph, tuned.tuner.graph_learner().stats(), labels, scrape);

  const RecallReport& recall = stats.recall;
  scrape.Gauge("svgdb_target_recall", "The collection's target recall.", tuned.tuner.target(),
               labels);
  if (recall.measured.has_value()) {
    scrape.Gauge("svgdb_measured_recall", "Mean recall of a sample of the latest searches.",
                 recall.measured->mean, labels);
    scrape.Gauge("svgdb_measured_recall_fifth_percentile",
                 "The recall that 95% of the sampled searches reached.",
                 recall.measured->fifth_percentile, labels);
    scrape.Gauge("svgdb_requested_recall", "Mean target recall of the sampled searches.",
                 recall.measured->requested, labels);
  }
  scrape.Gauge("svgdb_measured_searches", "The searches in the sample.",
               recall.measured.has_value() ? recall.measured->searches : 0, labels);
  scrape.Gauge("svgdb_recall_window", "The window chosen for the target recall.", recall.window,
               labels);
  scrape.Gauge("svgdb_recall_samples", "The samples that the window rests on.", recall.samples,
               labels);
  if (recall.seconds > 0) {
    scrape.Gauge("svgdb_search_cost_seconds",
                 "Modelled time of a held-out query at the target recall.", recall.seconds, labels);
  }

  scrape.Gauge("svgdb_code_row_bytes", "The size of a vector in the learned code, or 0 for none.",
               tuned.field->CodeRowBytes(), labels);
}

// The series of the unnamed vector have no label "vector", which is how Prometheus spells an empty
// one.
void AddVector(const Collection& collection, const FieldSpec& field, Labels labels,
               Scrape& scrape) {
  if (!field.name.empty()) labels.push_back({"vector", field.name});
  const VectorStats stats = collection.reader().Describe(field);
  scrape.Gauge("svgdb_vector_points", "Points that have the vector.", stats.points, labels);
  scrape.Gauge("svgdb_vector_memory_bytes", "Estimated memory of the vector's values and index.",
               stats.memory_bytes, labels);
  if (const std::shared_ptr<TunedField> tuned = collection.tuners().Find(field.id))
    AddDenseField(stats, *tuned, labels, scrape);
}

// The gauges that are summed over the collections without series of their own.
struct Sizes {
  void Add(LazyCollection& lazy, const CollectionCache& cache) {
    points += cache.CountPoints(lazy);
    if (const std::shared_ptr<Collection> collection = lazy.IfLoaded()) {
      memory_bytes += collection->memory_bytes();
      queued_writes += collection->writer().queued();
    }
  }

  uint64_t points = 0;
  uint64_t memory_bytes = 0;
  uint64_t queued_writes = 0;
};

void AddSums(const Sizes& sizes, const SearchStats& search, bool has_postings, const Labels& labels,
             Scrape& scrape) {
  scrape.Gauge("svgdb_points", "Live points.", sizes.points, labels);
  scrape.Gauge("svgdb_collection_memory_bytes", "Estimated memory of vectors, edges and payloads.",
               sizes.memory_bytes, labels);
  scrape.Gauge("svgdb_queued_writes", "Writes that wait for their turn.", sizes.queued_writes,
               labels);
  scrape.Histogram("svgdb_query_hops", "Nodes expanded for a query.", search.hops, 1, labels);
  scrape.Histogram("svgdb_query_distance_computations", "Distances computed for a query.",
                   search.distance_computations, 1, labels);
  for (size_t plan = 0; plan < kPlanNames.size(); ++plan) {
    Labels with_plan = labels;
    with_plan.push_back({"plan", kPlanNames[plan]});
    scrape.Counter("svgdb_queries_total", "Answered queries.", search.queries_by_plan[plan],
                   with_plan);
  }
  scrape.Counter("svgdb_hybrid_queries_total", "Answered hybrid queries.",
                 search.queries_by_plan[static_cast<size_t>(Plan::kHybrid)], labels);
  scrape.Counter("svgdb_reranked_points_total", "Candidates that were scored on another vector.",
                 search.reranked_points, labels);
  if (has_postings) {
    scrape.Histogram("svgdb_query_postings", "Postings scored for a keyword or sparse query.",
                     search.postings, 1, labels);
  }
}

void AddCollection(LazyCollection& lazy, const CollectionCache& cache, const SearchStats& search,
                   const Labels& labels, Scrape& scrape) {
  const std::shared_ptr<const CollectionSpec> spec = lazy.CurrentSpec();
  Sizes sizes;
  sizes.Add(lazy, cache);
  AddSums(sizes, search, spec->HasPostingLists(), labels, scrape);
  const std::shared_ptr<Collection> collection = lazy.IfLoaded();
  if (collection == nullptr) return;
  for (const FieldSpec& field : spec->schema.fields) AddVector(*collection, field, labels, scrape);
  AddTextFields(*collection, *spec, labels, scrape);
}

// A slight overestimate of what AddCollection() adds to the text of a scrape.
size_t ScrapeBytesOf(const CollectionSpec& spec) {
  constexpr size_t kLines = 105;
  constexpr size_t kLinesPerVector = 25;
  constexpr size_t kBytesPerLine = 80;
  size_t bytes = kLines * (kBytesPerLine + spec.name.size());
  for (const FieldSpec& field : spec.schema.fields)
    bytes += kLinesPerVector * (kBytesPerLine + spec.name.size() + field.name.size());
  return bytes;
}

}  // namespace

std::vector<CollectionMetrics::Entry> CollectionMetrics::TakeStock() {
  const auto now = std::chrono::steady_clock::now();
  const double decay = std::exp2(-((now - std::exchange(last_scrape_, now)) / kActivityHalfLife));
  std::map<uint64_t, History> before = std::exchange(histories_, {});
  std::vector<Entry> entries;
  for (LazyPtr& lazy : database_.List()) {
    Labels labels = labels_of_(lazy->name());
    if (labels.empty()) continue;
    histories_.insert(before.extract(lazy->number()));
    History& history = histories_[lazy->number()];
    history.activity = history.activity * decay + lazy->TakeUses();
    entries.push_back({std::move(lazy), std::move(labels), &history});
  }
  return entries;
}

size_t CollectionMetrics::ChooseBusiest(std::vector<Entry>& entries) {
  std::ranges::stable_sort(entries, std::greater(), [](const Entry& entry) {
    const History& history = *entry.history;
    return (history.activity + 1) * (history.searches != nullptr ? kLeadToDisplace : 1);
  });
  size_t chosen = 0;
  for (size_t bytes = 0; chosen < entries.size(); ++chosen) {
    bytes += ScrapeBytesOf(*entries[chosen].lazy->CurrentSpec());
    if (bytes > kBytesForBusiest) break;
  }
  return chosen;
}

void CollectionMetrics::AddTo(Scrape& scrape) {
  const MutexLock lock(mutex_);
  const CollectionCache& cache = database_.cache();
  std::vector<Entry> entries = TakeStock();
  std::set<std::string> names;
  size_t damaged = 0;
  for (const Entry& entry : entries) {
    names.insert(entry.labels.front().value);
    damaged += entry.lazy->damage().ok() ? 0 : 1;
  }
  const bool are_many = names.size() > kFewCollections;
  const size_t chosen = are_many ? ChooseBusiest(entries) : entries.size();
  Sizes others;
  for (size_t i = 0; i < entries.size(); ++i) {
    LazyCollection& lazy = *entries[i].lazy;
    std::unique_ptr<SearchStats>& searches = entries[i].history->searches;
    if (i >= chosen) {
      searches = nullptr;
      other_searches_.Drain(lazy.search_stats());
      others.Add(lazy, cache);
      continue;
    }
    if (searches == nullptr) searches = std::make_unique<SearchStats>();
    searches->Drain(lazy.search_stats());
    AddCollection(lazy, cache, *searches, entries[i].labels, scrape);
  }
  if (are_many) {
    AddSums(others, other_searches_, /*has_postings=*/true, {{"collection", kOtherCollections}},
            scrape);
  }
  scrape.Gauge("svgdb_collections", "Collections.", names.size());
  scrape.Gauge("svgdb_loaded_collections", "Collections, or replicas, that are in memory.",
               cache.Loaded().size());
  scrape.Gauge("svgdb_damaged_collections", "Collections, or replicas, that a load found damaged.",
               damaged);
  scrape.Counter("svgdb_collection_loads_total", "Loads of a collection from the disk.",
                 cache.loads());
}

}  // namespace svgdb
