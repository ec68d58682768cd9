#include "server/metrics/state_metrics.h"

#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <string>
#include <utility>

#include "core/distance/kernels.h"

namespace svgdb {
namespace {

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
  collections_.AddTo(scrape);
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
