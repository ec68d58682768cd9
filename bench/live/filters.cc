#include <algorithm>
#include <cstdio>
#include <functional>
#include <random>

#include "absl/strings/str_format.h"
#include "bench/common/local_server.h"
#include "bench/live/scenarios.h"
#include "client/cpp/json.h"

namespace svgdb::bench {
namespace {

// A family of filters. Every query has a filter of its own, so no work on a filter can be reused.
struct Case {
  std::string name;
  std::function<std::string(size_t query)> json;
  std::function<bool(size_t query, size_t row)> admits;
};

class FilterBench {
 public:
  explicit FilterBench(const LiveData& data) : data_(data), ranks_(Rows(0, data.originals)) {
    std::ranges::shuffle(ranks_, std::mt19937(1));
    std::vector<v1::Payload> payloads;
    for (size_t row = 0; row < data.originals; ++row) {
      const uint64_t rank = ranks_[row];
      payloads.push_back(Must(client::PayloadFromJson(absl::StrFormat(
          R"({"label": %d, "rank": %d, "of2": %d, "of10": %d, "of33": %d, "of100": %d, "of1000": %d})",
          LabelOf(row), rank, rank % 2, rank % 10, rank % 33, rank % 100, rank % 1000))));
    }
    server_.Create(data.images.dimension);
    server_.Upsert(data.images, Rows(0, data.originals), payloads);
  }

  // Matches one point in `parts`, by equality on a category.
  Case Equality(size_t parts) const {
    return {"Equality, unrelated",
            [=](size_t query) { return absl::StrFormat(R"({"of%d": %d})", parts, query % parts); },
            [=, this](size_t query, size_t row) { return ranks_[row] % parts == query % parts; }};
  }

  // Matches one point in `parts`, by a range of a field whose values are all distinct.
  Case Range(size_t parts) const {
    const size_t width = data_.originals / parts;
    const auto low = [=, this](size_t query) { return query * 7919 % (data_.originals - width); };
    return {"Range, unrelated",
            [=](size_t query) {
              return absl::StrFormat(R"({"rank": {"$gte": %d, "$lt": %d}})", low(query),
                                     low(query) + width);
            },
            [=, this](size_t query, size_t row) { return ranks_[row] - low(query) < width; }};
  }

  // Matches one point in `parts`, all in classes other than the query's: five classes for a half,
  // and otherwise one class, thinned out as needed.
  Case OtherClass(size_t parts) const {
    const size_t classes = parts == 2 ? 5 : 1;
    const size_t ranks = data_.originals * 10 / std::max<size_t>(parts, 10);
    const auto first = [=, this](size_t query) {
      return static_cast<size_t>(data_.query_labels.values[query]) + 1 + query % (10 - classes);
    };
    return {"Another class",
            [=](size_t query) {
              std::string labels;
              for (size_t i = 0; i < classes; ++i)
                labels += absl::StrFormat(",%d", (first(query) + i) % 10);
              return absl::StrFormat(R"({"label": {"$in": [%s]}, "rank": {"$lt": %d}})",
                                     labels.substr(1), ranks);
            },
            [=, this](size_t query, size_t row) {
              return (LabelOf(row) + 20 - first(query)) % 10 < classes && ranks_[row] < ranks;
            }};
  }

  // Prints one row. Filtered and unfiltered passes take turns and are timed inside the server, and
  // the row gives their medians.
  void Print(const Case& test, size_t parts) const {
    Neighbors found;
    std::vector<double> plains;
    std::vector<double> filtereds;
    for (int turn = 0; turn < 3; ++turn) {
      plains.push_back(Time([](size_t /*query*/) { return "{}"; }, found));
      filtereds.push_back(Time(test.json, found));
    }
    const double plain = Quantile(plains, 0.5);
    const double filtered = Quantile(filtereds, 0.5);
    const Neighbors truth = ExactNeighbors(
        data_.images, data_.queries, 10,
        [&](size_t query, size_t row) { return row < data_.originals && test.admits(query, row); });
    std::printf("| %s | %.2g%% | %.4f | %.0f | %.2f x |\n", test.name.c_str(), 100.0 / parts,
                Recall(found, truth), 1e6 * filtered / data_.queries.rows(), filtered / plain);
  }

 private:
  size_t LabelOf(size_t row) const { return static_cast<size_t>(data_.labels.values[row]); }

  double Time(const std::function<std::string(size_t)>& json, Neighbors& found) const {
    found.clear();
    const double before = server_.SearchSeconds();
    for (size_t query = 0; query < data_.queries.rows(); ++query) {
      const client::SearchOptions options{.filter = Must(client::FilterFromJson(json(query)))};
      found.push_back(
          IdsOf(Must(server_.client().Search(kCollection, data_.queries.row(query), options))));
    }
    return server_.SearchSeconds() - before;
  }

  const LiveData& data_;
  std::vector<uint64_t> ranks_;
  LocalServer server_;
};

}  // namespace

void MeasureFilters(const LiveData& data) {
  const FilterBench bench(data);
  std::printf(
      "\n| Filter | Matches | Recall@10 | Microseconds | Against unfiltered "
      "|\n|---|---|---|---|---|\n");
  for (const auto make : {&FilterBench::Equality, &FilterBench::Range, &FilterBench::OtherClass}) {
    for (const size_t parts : {2, 10, 33, 100, 1000}) bench.Print((bench.*make)(parts), parts);
  }
}

}  // namespace svgdb::bench
