// A PointIndex beside a plain copy of what it should hold.
#pragma once

#include <gtest/gtest.h>

#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "core/point_index.h"
#include "core/recall/code_learner.h"
#include "core/search/planner.h"
#include "core/search/searcher.h"
#include "tests/support/status_matchers.h"
#include "tests/support/vectors.h"

namespace svgdb::testing {

struct Found {
  std::vector<uint64_t> ids;
  std::vector<double> distances;
  Explanation explanation;
};

class TestIndex {
 public:
  // One thread by default, so that the graph is the same in every run.
  TestIndex(size_t dimension, Metric metric, size_t threads = 1)
      : metric_(metric), pool_(threads), index_(Schema::OfOneVector({dimension, metric}), pool_) {}

  PointIndex& index() { return index_; }
  const DenseField& field() const { return index_.field(kDefaultField); }
  const std::map<uint64_t, Vector>& vectors() const { return vectors_; }
  GraphStats stats() const { return field().graph().stats(); }
  absl::Status Check() const { return field().graph().CheckInvariants(); }

  // Ids count up from `first_id`. Each payload is {"id": id}.
  void Upsert(const Vectors& vectors, uint64_t first_id = 0, size_t batch = 500) {
    Change change;
    for (const Vector& vector : vectors) {
      change.writes.push_back({first_id, {vector}, EncodePayload({{"id", first_id}})});
      vectors_[first_id++] = vector;
      if (change.size() < batch) continue;
      index_.Apply(std::exchange(change, {}));
      Learn();
    }
    index_.Apply(std::move(change));
    Learn();
  }

  // Does what the server does in the background, unless set_learns() has turned that off.
  void Learn() {
    if (!learns_ || !learner_.Step(NeverCancelled)) return;
    while (index_.RecodeStep()) continue;
  }
  void set_learns(bool learns) { learns_ = learns; }
  CodeLearner& learner() { return learner_; }

  // A model of the present vectors, however badly it suits them.
  std::shared_ptr<const CodeModel> ModelOf(size_t row_bytes) const {
    std::vector<ScaledVector> sample;
    std::vector<float> unused;
    sample.reserve(vectors_.size());
    for (const auto& [id, vector] : vectors_)
      sample.push_back(
          field().vectors().Scaled(field().nodes().NodeOf(*index_.points().Find(id)), unused));
    const auto found =
        FindPrincipalComponents(sample, field().vectors().dimension(), ComponentsOf(row_bytes),
                                BestKernels(), NeverCancelled);
    if (!found.has_value()) return nullptr;
    return std::make_shared<CodeModel>(CodeModel{Projection(*found, row_bytes)});
  }

  void Delete(const std::vector<uint64_t>& ids, size_t batch = 500) {
    Change change;
    for (const uint64_t id : ids) {
      change.deletes.emplace_back(id);
      vectors_.erase(id);
      if (change.size() == batch) index_.Apply(std::exchange(change, {}));
    }
    index_.Apply(std::move(change));
  }

  void FinishRepair() {
    while (index_.RepairAndReclaim(/*repair=*/true)) continue;
  }

  // Restores a new index.
  void Load(const std::map<uint32_t, std::string>& pages, std::map<uint64_t, Vector> vectors) {
    for (const auto& [page, bytes] : pages)
      index_.mutable_graph(kDefaultField).LoadPage(page, bytes);
    vectors_ = std::move(vectors);
    for (const auto& [id, vector] : vectors_)
      index_.LoadPoint(id, {vector}, EncodePayload({{"id", id}}));
    index_.FinishLoad();
  }

  void SavePages(std::map<uint32_t, std::string>& pages) {
    index_.mutable_graph(kDefaultField).SaveChangedPages([&](uint32_t page, std::string bytes) {
      pages[page] = std::move(bytes);
    });
  }

  Found Search(const Vector& query, const SearchOptions& options = {},
               const Filter& filter = {}) const {
    const Epochs::Guard guard = index_.Read();
    const PointTable& points = index_.points();
    const ReadView& view = points.view();
    const SlotSet matches = points.Evaluate(filter, view.live);
    const SearchResult result =
        svgdb::Search(field(), Scope::Of(view.field(kDefaultField)).NarrowedTo(matches), query,
                      options, NeverCancelled);
    Found found{{}, {}, result.explanation};
    for (const Hit& hit : result.hits) {
      found.ids.push_back(std::get<uint64_t>(points.id(hit.slot)));
      found.distances.push_back(hit.distance);
    }
    return found;
  }

  std::vector<uint64_t> Nearest(const Vector& query, size_t k, const Filter& filter = {}) const {
    std::vector<std::pair<double, uint64_t>> all;
    for (const auto& [id, vector] : vectors_) {
      if (!filter.IsEmpty() && !filter.Matches({{"id", id}})) continue;
      all.emplace_back(PlainDistance(metric_, query, vector), id);
    }
    k = std::min(k, all.size());
    std::ranges::partial_sort(all, all.begin() + k);
    std::vector<uint64_t> ids(k);
    for (size_t i = 0; i < k; ++i) ids[i] = all[i].second;
    return ids;
  }

  // Also requires that the graph, not a scan, answered.
  double WalkRecall(const Vectors& queries, const SearchOptions& options = {},
                    const Filter& filter = {}) const {
    size_t found = 0;
    for (const Vector& query : queries) {
      const Found result = Search(query, options, filter);
      EXPECT_THAT(result.explanation.plan, ::testing::AnyOf(Plan::kWalk, Plan::kFilteredWalk));
      for (const uint64_t id : Nearest(query, options.k, filter)) {
        found += std::ranges::count(result.ids, id);
      }
    }
    return static_cast<double>(found) / static_cast<double>(queries.size() * options.k);
  }

 private:
  Metric metric_;
  ThreadPool pool_;
  PointIndex index_;
  CodeLearner learner_{index_.field(kDefaultField)};
  bool learns_ = true;
  std::map<uint64_t, Vector> vectors_;
};

// The ids in [first, end), `step` apart.
inline std::vector<uint64_t> Ids(uint64_t first, uint64_t end, uint64_t step = 1) {
  std::vector<uint64_t> ids;
  for (; first < end; first += step) ids.push_back(first);
  return ids;
}

}  // namespace svgdb::testing
