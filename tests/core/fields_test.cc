// A collection with two dense fields, against exact search.

#include <gmock/gmock.h>

#include <array>
#include <map>
#include <memory>

#include "core/recall/recall_tuner.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

class TwoFieldsTest : public ::testing::Test {
 protected:
  static constexpr uint64_t kPoints = 4000;

  TwoFieldsTest() { Write(Ids(0, kPoints), {0, 1}, /*seed=*/1); }

  // Gives the points new vectors in `fields`, and leaves their other fields as they are.
  void Write(const std::vector<uint64_t>& ids, const std::vector<FieldId>& fields, uint32_t seed) {
    Change change;
    for (const uint64_t id : ids) change.writes.push_back({.id = id});
    for (const FieldId field : fields) {
      const Vectors vectors =
          Gaussian(ids.size(), schema_.Find(field)->space.dimension, seed + field);
      for (size_t i = 0; i < ids.size(); ++i)
        change.writes[i].vectors.emplace_back(field,
                                              VectorValue{model_[ids[i]][field] = vectors[i]});
    }
    index_.Apply(std::move(change));
  }

  std::vector<uint64_t> Nearest(FieldId field, const Vector& query) const {
    std::vector<std::pair<double, uint64_t>> all;
    all.reserve(model_.size());
    for (const auto& [id, vectors] : model_)
      all.emplace_back(PlainDistance(schema_.Find(field)->space.metric, query, vectors[field]), id);
    std::ranges::partial_sort(all, all.begin() + 10);
    std::vector<uint64_t> ids(10);
    for (size_t i = 0; i < ids.size(); ++i) ids[i] = all[i].second;
    return ids;
  }

  static std::vector<uint64_t> Find(const DenseField& field, const ReadView& view,
                                    const Vector& query, bool exact) {
    const SearchResult result = Search(field, Scope::Of(view.field(field.id())), query,
                                       {.window = 80, .exact = exact}, NeverCancelled);
    EXPECT_EQ(result.explanation.plan == Plan::kScan, exact);
    std::vector<uint64_t> ids;
    ids.reserve(result.hits.size());
    for (const Hit& hit : result.hits)
      ids.push_back(std::get<uint64_t>(field.points().id(hit.slot)));
    return ids;
  }

  void ExpectAgreesWithModel(const PointIndex& index) const {
    const Epochs::Guard guard = index.Read();
    const ReadView& view = index.points().view();
    for (const FieldSpec& spec : schema_.fields) {
      const DenseField& field = index.field(spec.id);
      EXPECT_THAT(field.graph().CheckInvariants(), IsOk());
      EXPECT_EQ(field.graph().stats().live_nodes, model_.size());
      size_t found = 0;
      for (const Vector& query : Gaussian(30, spec.space.dimension, 99)) {
        const std::vector<uint64_t> nearest = Nearest(field.id(), query);
        ASSERT_EQ(Find(field, view, query, /*exact=*/true), nearest) << spec.name;
        for (const uint64_t id : Find(field, view, query, /*exact=*/false))
          found += std::ranges::count(nearest, id);
      }
      EXPECT_GE(found, 0.9 * 300) << spec.name;
    }
  }

  const Schema schema_{
      {{.name = "title", .space = {.dimension = 12, .metric = Metric::kL2}},
       {.name = "body", .space = {.dimension = 40, .metric = Metric::kCosine}, .id = 1}},
      2};
  ThreadPool pool_{1};
  PointIndex index_{schema_, pool_};
  std::map<uint64_t, std::array<Vector, 2>> model_;
};

TEST_F(TwoFieldsTest, EachFieldAgreesWithExactSearchThroughUpdatesDeletesAndAReload) {
  ExpectAgreesWithModel(index_);

  Write(Ids(0, kPoints, 3), {1}, /*seed=*/10);
  EXPECT_EQ(index_.field(0).graph().stats().linked_nodes, kPoints);
  Write(Ids(1, kPoints, 5), {0}, /*seed=*/20);
  Change deletes;
  for (const uint64_t id : Ids(0, kPoints, 7)) {
    deletes.deletes.emplace_back(id);
    model_.erase(id);
  }
  index_.Apply(std::move(deletes));
  while (index_.RepairAndReclaim(/*repair=*/true)) continue;
  Write(Ids(kPoints, kPoints + 500), {0, 1}, /*seed=*/30);
  ExpectAgreesWithModel(index_);

  PointIndex loaded(schema_, pool_);
  for (const FieldId field : {0, 1}) {
    index_.mutable_graph(field).SaveChangedPages([&](uint32_t page, const std::string& bytes) {
      EXPECT_TRUE(loaded.mutable_graph(field).LoadPage(page, bytes));
    });
  }
  for (const auto& [id, vectors] : model_)
    loaded.LoadPoint(id, {{0, VectorValue{vectors[0]}}, {1, VectorValue{vectors[1]}}}, "");
  loaded.FinishLoad();
  for (const FieldId field : {0, 1}) EXPECT_EQ(loaded.field(field).graph().stats().linked_nodes, 0);
  ExpectAgreesWithModel(loaded);
}

TEST_F(TwoFieldsTest, AnOldReadViewShowsTheOldVectorsOfBothFields) {
  const std::array<Vector, 2> old = model_[7];
  const Epochs::Guard guard = index_.Read();
  const ReadView& before = index_.points().view();
  Write({7}, {0, 1}, /*seed=*/10);
  for (const FieldId field : {0, 1}) {
    EXPECT_EQ(Find(index_.field(field), before, old[field], /*exact=*/false).front(), 7);
    EXPECT_EQ(Find(index_.field(field), index_.points().view(), old[field], /*exact=*/true),
              Nearest(field, old[field]));
  }
}

TEST_F(TwoFieldsTest, EachFieldIsCalibratedByItself) {
  const auto window_of = [&](FieldId field) {
    RecallTuner tuner(index_.field(field), 0.95);
    for (int step = 0; step < 400; ++step) Unwrap(tuner.Step(NeverCancelled));
    EXPECT_GT(tuner.report().samples, 0);
    return tuner.report().window;
  };
  EXPECT_LT(window_of(0), window_of(1));
}

}  // namespace
}  // namespace svgdb
