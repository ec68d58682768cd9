// svgdb-bench-live [churn] [filters] [latency] [learning]: runs the named scenarios, or all.

#include <algorithm>
#include <map>
#include <numeric>
#include <string>
#include <vector>

#include "bench/common/fashion.h"
#include "bench/live/scenarios.h"

namespace svgdb::bench {
namespace {

constexpr size_t kQueries = 2000;
constexpr size_t kImageWidth = 28;

LiveData ReadData() {
  LiveData data{.images = Must(client::ReadVectorFile(FashionFile("train-images"))),
                .labels = Must(client::ReadVectorFile(FashionFile("train-labels"))),
                .queries = Must(client::ReadVectorFile(FashionFile("t10k-images"), kQueries)),
                .query_labels = Must(client::ReadVectorFile(FashionFile("t10k-labels"), kQueries))};
  data.originals = data.images.rows();
  std::vector<float>& pixels = data.images.values;
  const size_t count = pixels.size();
  pixels.resize(2 * count);
  for (size_t line = 0; line < count; line += kImageWidth) {
    std::reverse_copy(&pixels[line], &pixels[line + kImageWidth], &pixels[count + line]);
  }
  return data;
}

int Run(std::vector<std::string> names) {
  const std::map<std::string, void (*)(const LiveData&)> scenarios = {
      {"churn", MeasureChurn},
      {"filters", MeasureFilters},
      {"latency", MeasureLatencyUnderImport},
      {"learning", MeasureSearchesUnderLearning}};
  if (names.empty()) names = {"churn", "filters", "latency", "learning"};
  for (const std::string& name : names) {
    if (!scenarios.contains(name))
      throw std::runtime_error("the scenarios are churn, filters, latency and learning");
  }
  const LiveData data = ReadData();
  for (const std::string& name : names) scenarios.at(name)(data);
  return 0;
}

}  // namespace

std::vector<uint64_t> Rows(size_t first, size_t end) {
  std::vector<uint64_t> rows(end - first);
  std::iota(rows.begin(), rows.end(), first);
  return rows;
}

}  // namespace svgdb::bench

int main(int argc, char** argv) {
  return svgdb::bench::RunMain([&] { return svgdb::bench::Run({argv + 1, argv + argc}); });
}
