// svgdb-bench-server: measures what storage and gRPC add to the cost of the index. It prints one
// JSON object, which bench/compare reports.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <map>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "bench/common/local_server.h"
#include "bench/index_api.h"
#include "core/base/scheduling.h"

namespace svgdb::bench {
namespace {

constexpr uint32_t kK = 10;
// A pass is repeated, because the kernel adds up a running thread's CPU time only now and then.
constexpr int kRepeats = 3;

struct Flags {
  std::string base;
  std::string queries;
  std::string metric = "l2";
  std::vector<uint32_t> windows;
  bool vectors_on_disk = false;
  bool beside_in_process = false;
};

struct EchoServer {
  testing::Process process{{.command = {SVGDB_ECHO_SERVER}}};
  client::Client client =
      Must(client::Client::Create({.address = process.AwaitLogLine("listening on (.*)")}));
};

// Each way of searching returns the seconds it took. The ways take turns, several times over, so
// that all see the same load on the machine. Returns the best queries a second of each.
std::map<std::string, double> BestRates(
    size_t queries, const std::map<std::string, std::function<double()>>& ways) {
  std::map<std::string, double> rates;
  for (int pass = 0; pass < 4; ++pass) {
    for (const auto& [name, way] : ways) rates[name] = std::max(rates[name], queries / way());
  }
  return rates;
}

// Returns a JSON object. `index`, if not null, holds the same points in this process. Without an
// `echo`, only batches are timed.
std::string MeasureSearches(const LocalServer& server, const EchoServer* echo, void* index,
                            const VectorFile& queries, uint32_t window) {
  const client::SearchOptions options{.k = kK, .window = window};
  Neighbors found;
  std::map<std::string, std::function<double()>> ways;
  const auto add_timed = [&](const char* name, auto work) {
    ways[name] = [work] { return SecondsOf(work); };
  };
  add_timed("batch_qps", [&] { found = server.SearchAll(queries, options); });
  // These ways count the CPU time of all a server's threads, and none of the client's.
  const auto add_per_core = [&](const char* name, pid_t process, auto work) {
    ways[name] = [process, work] {
      const double before = CpuSecondsOf(process);
      for (int i = 0; i < kRepeats; ++i) work();
      return (CpuSecondsOf(process) - before) / kRepeats;
    };
  };
  const auto search_singly = [&](const client::Client& client) {
    for (size_t i = 0; i < queries.rows(); ++i)
      Must(client.Search(kCollection, queries.row(i), options));
  };
  const pid_t pid = server.process().pid();
  if (echo != nullptr) {
    add_per_core("batch_qps_per_core", pid, [&] { server.SearchAll(queries, options); });
    add_timed("single_qps", [&] { search_singly(server.client()); });
    add_per_core("single_qps_per_core", pid, [&] { search_singly(server.client()); });
    add_per_core("echo_qps_per_core", echo->process.pid(), [&] { search_singly(echo->client); });
  }
  std::vector<int64_t> ids(queries.rows() * kK);
  if (index != nullptr) {
    ways["in_process_qps"] = [&] {
      return SecondsOf([&] {
               for (int i = 0; i < kRepeats; ++i)
                 svgdb_bench_search(index, queries.values.data(), nullptr, queries.rows(),
                                    {kK, window, 0, 1}, ids.data());
             }) /
             kRepeats;
    };
  }

  std::string json = absl::StrFormat(R"({"window": %d)", window);
  for (const auto& [name, rate] : BestRates(queries.rows(), ways))
    absl::StrAppendFormat(&json, R"(, "%s": %g)", name, rate);
  const auto flat = [](std::string* out, const std::vector<uint64_t>& row) {
    *out += absl::StrJoin(row, ",");
  };
  return json + absl::StrFormat(R"(, "ids": [%s]})", absl::StrJoin(found, ",", flat));
}

int Measure(const Flags& flags) {
  const VectorFile queries = Must(client::ReadVectorFile(flags.queries));
  v1::Metric metric{};
  if (!v1::Metric_Parse("METRIC_" + absl::AsciiStrToUpper(flags.metric), &metric)) {
    throw std::runtime_error("--metric must be l2, cosine or dot");
  }
  LocalServer server;
  server.Create(queries.dimension, metric, flags.vectors_on_disk);
  const double import = SecondsOf([&] { server.Import(flags.base); });
  const double resident = server.process().Metric("svgdb_resident_memory_bytes");
  const double restart = SecondsOf([&] {
    server.Stop();
    server.Start();
  });
  server.Stop();
  server.Start(/*threads=*/1);

  std::unique_ptr<void, void (*)(void*)> index(nullptr, svgdb_bench_free);
  if (flags.beside_in_process) {
    const VectorFile base = Must(client::ReadVectorFile(flags.base));
    index.reset(svgdb_bench_new(base.dimension, flags.metric.c_str(), "svg-l0", AvailableCores()));
    svgdb_bench_add(index.get(), base.values.data(), nullptr, base.rows());
  }
  const auto echo = flags.vectors_on_disk ? nullptr : std::make_unique<EchoServer>();
  std::vector<std::string> searches;
  searches.reserve(flags.windows.size());
  for (const uint32_t window : flags.windows)
    searches.push_back(MeasureSearches(server, echo.get(), index.get(), queries, window));
  std::printf(R"({"import_seconds": %g, "restart_seconds": %g, "resident_bytes": %.0f, )", import,
              restart, resident);
  std::printf("\"searches\": [%s]}\n", absl::StrJoin(searches, ",").c_str());
  return 0;
}

}  // namespace
}  // namespace svgdb::bench

int main(int argc, char** argv) {
  svgdb::bench::Flags flags;
  CLI::App app("Measures svgdb over gRPC beside the same index in process.");
  app.add_option("base", flags.base, "The vectors to import")->required();
  app.add_option("queries", flags.queries, "The vectors to search for")->required();
  app.add_option("--metric", flags.metric, "l2, cosine or dot");
  app.add_option("--windows", flags.windows, "The windows to search with")->required();
  app.add_flag("--vectors-on-disk", flags.vectors_on_disk, "Sets that option of the collection");
  app.add_flag("--beside-in-process", flags.beside_in_process, "Also times the bare index");
  CLI11_PARSE(app, argc, argv);
  return svgdb::bench::RunMain([&] { return svgdb::bench::Measure(flags); });
}
