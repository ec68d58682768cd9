#include <chrono>
#include <cstdio>
#include <fstream>
#include <future>
#include <thread>

#include "bench/common/local_server.h"
#include "bench/live/scenarios.h"
#include "core/base/bytes.h"

namespace svgdb::bench {
namespace {

void WriteFvecs(const std::string& path, const VectorFile& vectors, size_t first_row) {
  std::ofstream file(path, std::ios::binary);
  const auto dimension = static_cast<int32_t>(vectors.dimension);
  for (size_t row = first_row; row < vectors.rows(); ++row) {
    file << AsBytes<int32_t>({&dimension, 1}) << AsBytes(vectors.row(row));
  }
  if (!file.flush()) throw std::runtime_error("cannot write " + path);
}

// Returns one client's round-trip times, in microseconds, with `pause` between the calls.
std::vector<double> Latencies(const LocalServer& server, const VectorFile& queries,
                              std::chrono::microseconds pause,
                              absl::FunctionRef<bool(size_t)> more) {
  std::vector<double> latencies;
  while (more(latencies.size())) {
    const std::span<const float> query = queries.row(latencies.size() % queries.rows());
    latencies.push_back(1e6 * SecondsOf([&] { Must(server.client().Search(kCollection, query)); }));
    std::this_thread::sleep_for(pause);
  }
  return latencies;
}

}  // namespace

void MeasureLatencyUnderImport(const LiveData& data) {
  const testing::TempDir dir;
  const std::string file = dir.path() / "mirrored.fvecs";
  WriteFvecs(file, data.images, data.originals);

  std::printf(
      "\n| Searching client | Idle p50 | Idle p99 | Importing p50 | Importing p99 | p99 against "
      "idle "
      "| Imported a second |\n|---|---|---|---|---|---|---|\n");
  for (const int pause : {1000, 0}) {
    const LocalServer server;
    server.Create(data.images.dimension);
    server.Upsert(data.images, Rows(0, data.originals));
    server.AwaitQuiet();
    const std::chrono::microseconds gap(pause);
    const std::vector<double> idle =
        Latencies(server, data.queries, gap, [](size_t done) { return done < 5000; });
    std::future<double> import = std::async(std::launch::async, [&] {
      return SecondsOf([&] { server.Import(file, /*first_id=*/data.originals); });
    });
    const std::vector<double> busy = Latencies(server, data.queries, gap, [&](size_t /*done*/) {
      return import.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
    });
    std::printf("| %s | %.0f | %.0f | %.0f | %.0f | %.2f x | %.0f |\n",
                pause > 0 ? "Pauses 1 ms" : "Never pauses", Quantile(idle, 0.5),
                Quantile(idle, 0.99), Quantile(busy, 0.5), Quantile(busy, 0.99),
                Quantile(busy, 0.99) / Quantile(idle, 0.99), data.originals / import.get());
  }
}

}  // namespace svgdb::bench
