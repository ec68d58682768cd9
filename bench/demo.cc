// svgdb-demo: imports Fashion-MNIST, restarts the server, and searches for a recall of 0.99.

#include <cstdio>

#include "bench/common/fashion.h"
#include "bench/common/local_server.h"
#include "bench/common/measure.h"
#include "core/base/scheduling.h"

namespace svgdb::bench {
namespace {

// Searches are slower until the server has measured about this many.
constexpr uint32_t kSamples = 400;

int Demo() {
  const VectorFile base = Must(client::ReadVectorFile(FashionFile("train-images")));
  const VectorFile queries = Must(client::ReadVectorFile(FashionFile("t10k-images")));
  LocalServer server(/*calibrates=*/true);
  std::printf("Fashion-MNIST: %zu vectors of %zu values, %zu queries, %zu cores\n", base.rows(),
              base.dimension, queries.rows(), AvailableCores());
  std::printf("kernel     %s\n", Must(server.client().DescribeServer()).kernel().c_str());

  const double import = SecondsOf([&] { server.Import(FashionFile("train-images")); });
  std::printf("import     %.2f s over gRPC, synced: %.0f vectors a second\n", import,
              base.rows() / import);

  const double stop = SecondsOf([&] { server.Stop(); });
  const double start = SecondsOf([&] { server.Start(); });
  std::printf(
      "restart    %.2f s (stop %.2f, start %.2f): %.1f%% of the import, %.0f vectors relinked\n",
      stop + start, stop, start, 100 * (stop + start) / import,
      server.process().Metric("svgdb_linked_nodes_total"));

  const client::SearchOptions options{.target_recall = 0.99};
  size_t first_queries = 0;
  const double learning = SecondsOf([&] {
    v1::DescribeCollectionRequest describe;
    describe.set_name(kCollection);
    v1::RecallInfo known;
    for (; !known.from_queries() || known.samples() < kSamples; first_queries += queries.rows()) {
      server.SearchAll(queries, options);
      known = Must(server.client().DescribeCollection(describe)).collection().recall();
    }
  });
  std::printf("calibrate  %.2f s to measure %u queries, at %.0f queries a second meanwhile\n",
              learning, kSamples, first_queries / learning);

  Neighbors found;
  const double batched = SecondsOf([&] { found = server.SearchAll(queries, options); });
  const double single = SecondsOf([&] {
    for (size_t i = 0; i < queries.rows(); ++i)
      Must(server.client().Search(kCollection, queries.row(i), options));
  });
  std::printf("search     %.0f queries a second in batches, %.0f one at a time from one client\n",
              queries.rows() / batched, queries.rows() / single);
  server.Stop();
  std::printf("recall@10  %.4f against exact search, for a target of 0.99\n",
              Recall(found, ExactNeighbors(base, queries, 10)));
  return 0;
}

}  // namespace
}  // namespace svgdb::bench

int main() { return svgdb::bench::RunMain(svgdb::bench::Demo); }
