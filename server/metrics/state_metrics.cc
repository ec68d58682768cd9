#include "server/metrics/state_metrics.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <set>
#include <string>
#include <utility>

#include "core/distance/kernels.h"

namespace svgdb {
namespace {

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

void AddCollection(const Collection& collection, const Labels& labels, Scrape& scrape) {
  const std::shared_ptr<const CollectionSpec> spec = collection.CurrentSpec();
  scrape.Gauge("svgdb_points", "Live points.", collection.reader().Count(), labels);
  scrape.Gauge("svgdb_collection_memory_bytes", "Estimated memory of vectors, edges and payloads.",
               collection.memory_bytes(), labels);
  scrape.Gauge("svgdb_queued_writes", "Writes that wait for their turn.",
               collection.writer().queued(), labels);
  for (const FieldSpec& field : spec->schema.fields) AddVector(collection, field, labels, scrape);

  const SearchStats& search = collection.reader().stats();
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
  if (spec->HasPostingLists()) {
    scrape.Histogram("svgdb_query_postings", "Postings scored for a keyword or sparse query.",
                     search.postings, 1, labels);
  }
  AddTextFields(collection, *spec, labels, scrape);
}

void AddStore(const Store& store, Scrape& scrape) {
  const StoreStats stats = store.stats();
  scrape.Histogram("svgdb_sync_duration_seconds", "Time to write and sync a batch.",
                   store.sync_microseconds(), 1e-6);
  scrape.Gauge("svgdb_rocksdb_table_bytes", "Size of the table files.", stats.table_bytes);
  scrape.Gauge("svgdb_rocksdb_memtable_bytes", "Size of the memtables.", stats.memtable_bytes);
  scrape.Gauge("svgdb_rocksdb_pending_compaction_bytes", "Bytes that compaction has to rewrite.",
               stats.pending_compaction_bytes);
  scrape.Gauge("svgdb_rocksdb_running_compactions", "Compactions in progress.",
               stats.running_compactions);
  scrape.Gauge("svgdb_rocksdb_writes_stopped", "1 while RocksDB holds writes back.",
               stats.writes_stopped);
  scrape.Counter("svgdb_rocksdb_background_errors_total", "Failed flushes and compactions.",
                 stats.background_errors);
  scrape.Gauge("svgdb_disk_available_bytes", "Free space where the data directory is.",
               stats.available_bytes);
}

void AddProcess(Scrape& scrape) {
  uint64_t total_pages = 0;
  uint64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  scrape.Gauge("svgdb_resident_memory_bytes", "Resident memory of the server.",
               resident_pages * sysconf(_SC_PAGESIZE));
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  scrape.Counter("svgdb_cpu_seconds_total", "User and system CPU time of the server.",
                 usage.ru_utime.tv_sec + usage.ru_stime.tv_sec +
                     (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1e-6);
  scrape.Gauge("svgdb_build_info", "Always 1; the labels carry the facts.", 1,
               {{"version", SVGDB_VERSION}, {"kernel", std::string(BestKernels().name)}});
}

}  // namespace

std::vector<prometheus::MetricFamily> StateMetrics::Collect() const {
  Scrape scrape;
  scrape.Gauge("svgdb_ready",
               "1 while serving; 0 while loading, shutting down or unable to take a new client.",
               is_ready_() ? 1 : 0);
  std::set<std::string> names;
  for (const auto& collection : database_.List()) {
    const Labels labels = labels_of_(collection->spec().name);
    if (labels.empty()) continue;
    names.insert(labels.front().value);
    AddCollection(*collection, labels, scrape);
  }
  scrape.Gauge("svgdb_collections", "Collections.", names.size());
  AddStore(store_, scrape);
  AddProcess(scrape);
  scrape.Gauge("svgdb_memory_limit_bytes", "The memory that the server keeps within.",
               memory_.limit_bytes());
  scrape.Gauge("svgdb_memory_used_bytes", "The memory that counts against the limit.",
               memory_.used_bytes());
  for (const auto& [kind, calls] : queue_lengths_())
    scrape.Gauge("svgdb_waiting_calls", "Calls that wait to run.", calls, {{"kind", kind}});
  return std::move(scrape).Finish();
}

}  // namespace svgdb
