#include <cstdio>
#include <filesystem>
#include <future>

#include "bench/common/local_server.h"
#include "bench/live/scenarios.h"

namespace svgdb::bench {
namespace {

constexpr size_t kRestarts = 3;
constexpr double kTarget = 0.95;

// The searches of one phase, over all restarts.
struct Phase {
  std::vector<double> microseconds;
  Neighbors found;
  Neighbors truth;
};

}  // namespace

// A server that has lost its saved code learns one as soon as it starts.
void MeasureSearchesUnderLearning(const LiveData& data) {
  const Neighbors truth =
      ExactNeighbors(data.images, data.queries, 10,
                     [&](size_t /*query*/, size_t row) { return row < data.originals; });
  LocalServer server(/*calibrates=*/true);
  server.Create(data.images.dimension);
  server.Upsert(data.images, Rows(0, data.originals));

  size_t next = 0;
  const auto search = [&](Phase& phase) {
    const size_t query = next++ % data.queries.rows();
    v1::SearchResult result;
    phase.microseconds.push_back(1e6 * SecondsOf([&] {
                                   result = Must(
                                       server.client().Search(kCollection, data.queries.row(query),
                                                              {.target_recall = kTarget}));
                                 }));
    phase.found.push_back(IdsOf(result));
    phase.truth.push_back(truth[query]);
  };
  Phase usual;
  Phase learning;
  Phase after;
  for (size_t restart = 0; restart < kRestarts; ++restart) {
    // With its usual share of a core, calibration would take minutes to settle.
    server.Stop();
    server.Start(/*threads=*/0, {"--calibration-cpu=100"});
    server.SearchAll(data.queries, {.target_recall = kTarget});
    server.AwaitQuiet();
    server.Stop();
    server.Start();
    for (size_t i = 0; i < data.queries.rows(); ++i) search(usual);
    server.Stop();
    std::filesystem::remove_all(server.data_dir() / "codes");
    server.Start();
    std::future<void> swap =
        std::async(std::launch::async, [&] { server.AwaitLogLine("has a new (code)"); });
    while (swap.wait_for(std::chrono::seconds(0)) != std::future_status::ready) search(learning);
    swap.get();
    for (size_t i = 0; i < data.queries.rows(); ++i) search(after);
  }

  std::printf(
      "\n| Searches | Calls | Recall@10 | p50 | p99 | p99 against usual |\n"
      "|---|---|---|---|---|---|\n");
  const auto print = [&](const char* name, const Phase& phase) {
    const double p99 = Quantile(phase.microseconds, 0.99);
    std::printf("| %s | %zu | %.3f | %.0f | %.0f | %.2f x |\n", name, phase.found.size(),
                Recall(phase.found, phase.truth), Quantile(phase.microseconds, 0.5), p99,
                p99 / Quantile(usual.microseconds, 0.99));
  };
  print("Usual", usual);
  print("While a code is learned and swapped in", learning);
  print("Right after the swap", after);
}

}  // namespace svgdb::bench
