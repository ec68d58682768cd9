#include "server/metrics/state_metrics.h"

#include <prometheus/metric_family.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <fstream>
#include <map>
#include <string>
#include <utility>

#include "core/distance/kernels.h"

namespace svgdb {
namespace {

using prometheus::MetricType;
using Labels = std::vector<prometheus::ClientMetric::Label>;

// In the order of Plan.
constexpr std::array kPlanNames = {"scan", "walk", "filtered_walk", "walk_then_scan"};

class Scrape {
 public:
  void Gauge(const char* name, const char* help, double value, const Labels& labels = {}) {
    Add(name, help, MetricType::Gauge, labels).gauge.value = value;
  }

  void Counter(const char* name, const char* help, double value, const Labels& labels = {}) {
    Add(name, help, MetricType::Counter, labels).counter.value = value;
  }

  // `unit` is what one of the histogram's counts is worth in the metric.
  void Histogram(const char* name, const char* help, const Log2Histogram& source, double unit,
                 const Labels& labels = {}) {
    auto& histogram = Add(name, help, MetricType::Histogram, labels).histogram;
    for (size_t bucket = 0; bucket < Log2Histogram::kBuckets; ++bucket) {
      histogram.sample_count += source.count(bucket);
      const bool last = bucket + 1 == Log2Histogram::kBuckets;
      histogram.bucket.push_back(
          {histogram.sample_count, last ? HUGE_VAL : std::ldexp(unit, static_cast<int>(bucket))});
    }
    histogram.sample_sum = source.sum() * unit;
  }

  std::vector<prometheus::MetricFamily> Finish() && {
    std::vector<prometheus::MetricFamily> families;
    families.reserve(families_.size());
    for (auto& [name, family] : families_) families.push_back(std::move(family));
    return families;
  }

 private:
  prometheus::ClientMetric& Add(const char* name, const char* help, MetricType type,
                                const Labels& labels) {
    auto& family = families_.try_emplace(name, name, help, type).first->second;
    family.metric.emplace_back().label = labels;
    return family.metric.back();
  }

  std::map<std::string, prometheus::MetricFamily> families_;
};

void AddCollection(const Collection& collection, Scrape& scrape) {
  const Labels labels = {{"collection", collection.spec().name}};
  const GraphStats graph = collection.index().graph().stats();
  scrape.Gauge("svgdb_points", "Live points.", collection.reader().Count(), labels);
  scrape.Gauge("svgdb_collection_memory_bytes", "Estimated memory of vectors, edges and payloads.",
               collection.memory_bytes(), labels);
  scrape.Gauge("svgdb_queued_writes", "Writes that wait for their turn.",
               collection.writer().queued(), labels);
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

  const SearchStats& search = collection.reader().stats();
  scrape.Histogram("svgdb_query_hops", "Nodes expanded for a query.", search.hops, 1, labels);
  scrape.Histogram("svgdb_query_distance_computations", "Distances computed for a query.",
                   search.distance_computations, 1, labels);
  for (size_t plan = 0; plan < kPlanNames.size(); ++plan) {
    scrape.Counter("svgdb_queries_total", "Answered queries.", search.queries_by_plan[plan],
                   {labels.front(), {"plan", kPlanNames[plan]}});
  }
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
  const auto collections = database_.List();
  scrape.Gauge("svgdb_ready", "1 while serving; 0 while loading or shutting down.", ready_ ? 1 : 0);
  scrape.Gauge("svgdb_collections", "Collections.", collections.size());
  for (const auto& collection : collections) AddCollection(*collection, scrape);
  AddStore(store_, scrape);
  AddProcess(scrape);
  return std::move(scrape).Finish();
}

}  // namespace svgdb
