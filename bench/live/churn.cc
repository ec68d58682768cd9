#include <algorithm>
#include <array>
#include <cstdio>
#include <random>

#include "bench/common/local_server.h"
#include "bench/live/scenarios.h"
#include "tests/support/files.h"

namespace svgdb::bench {
namespace {

constexpr size_t kRounds = 10;
constexpr size_t kBatch = 1000;

// Replaces half of the first `live` rows with as many of the others, a batch at a time.
void ReplaceHalf(const LocalServer& server, const VectorFile& images, std::span<uint64_t> rows,
                 size_t live, std::mt19937& random) {
  std::ranges::shuffle(rows.first(live), random);
  std::ranges::shuffle(rows.subspan(live), random);
  for (size_t first = 0; first < live / 2; first += kBatch) {
    const std::span<uint64_t> leaving = rows.subspan(first, kBatch);
    const std::span<uint64_t> coming = rows.subspan(live + first, kBatch);
    v1::DeleteRequest request;
    request.set_collection(kCollection);
    for (const uint64_t id : leaving)
      request.mutable_selector()->mutable_ids()->add_ids()->set_number(id);
    Must(server.client().Delete(request));
    server.Upsert(images, coming);
    std::ranges::swap_ranges(leaving, coming);
  }
}

void PrintRow(const std::string& name, double fresh, double churned) {
  std::printf("| %s | %.0f | %.0f | %.2f x |\n", name.c_str(), fresh, churned, churned / fresh);
}

}  // namespace

void MeasureChurn(const LiveData& data) {
  std::vector<uint64_t> rows = Rows(0, data.images.rows());
  const std::span<const uint64_t> live = std::span(rows).first(data.originals);
  const LocalServer churned;
  churned.Create(data.images.dimension);
  churned.Upsert(data.images, live);
  std::mt19937 random(1);
  const double churning = SecondsOf([&] {
    for (size_t round = 0; round < kRounds; ++round)
      ReplaceHalf(churned, data.images, rows, live.size(), random);
  });
  churned.AwaitQuiet();
  const LocalServer fresh;
  fresh.Create(data.images.dimension);
  const double building = SecondsOf([&] { fresh.Upsert(data.images, live); });
  fresh.AwaitQuiet();

  std::printf("\n| After %zu rounds of churn | Fresh | Churned | Change |\n|---|---|---|---|\n",
              kRounds);
  const auto resident = [](const LocalServer& server) {
    return server.process().Metric("svgdb_resident_memory_bytes") / (1 << 20);
  };
  PrintRow("Resident MiB", resident(fresh), resident(churned));
  PrintRow("Disk MiB", testing::BytesIn(fresh.data_dir()) >> 20,
           testing::BytesIn(churned.data_dir()) >> 20);
  PrintRow("Microseconds to insert, or to replace, a point", 1e6 * building / live.size(),
           2e6 * churning / (kRounds * live.size()));

  std::vector<bool> is_live(rows.size());
  for (const uint64_t row : live) is_live[row] = true;
  const Neighbors truth = ExactNeighbors(
      data.images, data.queries, 10, [&](size_t /*query*/, size_t row) { return is_live[row]; });
  for (const std::optional<uint32_t> window :
       {std::optional(10U), std::optional(32U), std::optional<uint32_t>()}) {
    std::array<double, 2> recall{};
    std::array<std::vector<double>, 2> micros;
    for (size_t turn = 0; turn < 18; ++turn) {
      const LocalServer& server = turn % 2 == 0 ? fresh : churned;
      Neighbors found;
      const double seconds =
          SecondsOf([&] { found = server.SearchAll(data.queries, {.window = window}); });
      micros[turn % 2].push_back(1e6 * seconds / data.queries.rows());
      recall[turn % 2] = Recall(found, truth);
    }
    const std::string name =
        window.has_value() ? "window " + std::to_string(*window) : "default window";
    std::printf("| Recall@10, %s | %.4f | %.4f | %+.4f |\n", name.c_str(), recall[0], recall[1],
                recall[1] - recall[0]);
    PrintRow("Microseconds a query, " + name, Quantile(micros[0], 0.5), Quantile(micros[1], 0.5));
  }
}

}  // namespace svgdb::bench
