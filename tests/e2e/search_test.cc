// What searches and filters return.

#include "client/cpp/json.h"
#include "client/cpp/point.h"
#include "client/cpp/query.h"
#include "tests/e2e/server_fixture.h"

namespace svgdb::testing {
namespace {

using SearchTest = ServerFixture;
using FilterTest = ServerFixture;

std::string Numbered(uint64_t id) { return R"({"n": )" + std::to_string(id) + "}"; }

TEST_F(SearchTest, TakesKeywordsAloneOrFusedWithAVector) {
  Unwrap(client().CreateCollection(Proto("name: 'c' dimension: 1 text_fields {name: 'text'}")));
  std::vector<v1::Payload> payloads;
  for (const std::string text : {"blue", "red hat", "red"})
    payloads.push_back(Unwrap(client::PayloadFromJson(R"({"text": ")" + text + "\"}")));
  ASSERT_THAT(client().Upsert("c", Ids{0, 1, 2}, Floats{0, 1, 9}, payloads), IsOk());

  const v1::SearchResult red = Unwrap(client().Query("c", client::TextQuery("red")));
  EXPECT_EQ(IdsOf(red.hits()), (Ids{2, 1}));
  EXPECT_EQ(red.hits(0).score(), -red.hits(0).distance());
  const v1::Query both = client::HybridQuery(
      {client::VectorQuery(Floats{0}), client::TextQuery("red", "text")}, {2, 1});
  EXPECT_EQ(IdsOf(Unwrap(client().Query("c", both)).hits()), (Ids{1, 0, 2}));
  EXPECT_EQ(
      IdsOf(Unwrap(client().Query("c", both, {.filter = Where(R"({"text": {"$match": "HAT"}})")}))
                .hits()),
      Ids{1});
  EXPECT_TRUE(Refused(client().Query("c", client::HybridQuery({both})),
                      {"queries[0].hybrid.queries[0] is hybrid"}));
}

TEST_F(SearchTest, TakesVectorsOfEveryKindByName) {
  Unwrap(client().CreateCollection(Proto(R"(name: 'c' dimension: 1
      vectors {name: 'd' dimension: 1} vectors {name: 's' kind: VECTOR_KIND_SPARSE}
      vectors {name: 'm' kind: VECTOR_KIND_MULTI dimension: 2})")));
  ASSERT_THAT(client().Upsert("c", Ids{0, 1, 2}, Floats{0, 1, 2}), IsOk());
  const std::vector<uint32_t> indices = {9, 4};
  v1::UpdateVectorsRequest update = Proto("collection: 'c'");
  for (const float id : {1.0F, 2.0F, 3.0F}) {
    v1::PointVectors& point = *update.add_points();
    point.mutable_id()->set_number(static_cast<uint64_t>(id));
    (*point.mutable_vectors())["d"] = client::DenseValue(Floats{id});
    (*point.mutable_vectors())["s"] = client::SparseValue(indices, Floats{id, 1});
    (*point.mutable_vectors())["m"] = client::MultiValue(Floats{id, 0, 0, 1}, 2);
  }
  EXPECT_EQ(Unwrap(client().UpdateVectors(update)).updated(), 2);

  const auto ids = [&](const v1::Query& query) {
    return IdsOf(Unwrap(client().Query("c", query)).hits());
  };
  const v1::Query dense = client::NamedQuery("d", client::DenseValue(Floats{0}));
  EXPECT_EQ(ids(dense), (Ids{1, 2}));
  EXPECT_EQ(ids(client::NamedQuery("s", client::SparseValue(indices, Floats{1, 1}))), (Ids{2, 1}));
  EXPECT_EQ(ids(client::RerankedQuery(dense, "m", client::MultiValue(Floats{1, 0}, 2))),
            (Ids{2, 1}));
}

TEST_F(SearchTest, ReturnsExactDistancesUnderEveryMetric) {
  const Points points = RandomPoints(1500, 1);
  const Points queries = RandomPoints(50, 2);
  const std::pair<v1::Metric, Distance> metrics[] = {
      {v1::METRIC_L2, L2}, {v1::METRIC_COSINE, Cosine}, {v1::METRIC_DOT, Dot}};
  for (const auto& [metric, distance] : metrics) {
    SCOPED_TRACE(v1::Metric_Name(metric));
    Create(kDimension, metric);
    Store(points);
    const Floats& query = queries.at(0);
    EXPECT_EQ(Search(query, {.exact = true}), Nearest(points, query, 10, distance));
    const v1::SearchResult result = Unwrap(client().Search("c", query));
    for (const v1::Hit& hit : result.hits()) {
      EXPECT_NEAR(hit.distance(), distance(query, points.at(hit.id().number())), 1e-5);
      EXPECT_FALSE(hit.has_vector() || hit.has_payload());
    }
    EXPECT_GE(Recall(points, queries, {}, distance), 0.95);
    Unwrap(client().DropCollection(Proto("name: 'c'")));
  }
}

TEST_F(SearchTest, ReturnsAllOfTooFewPointsWithTiesById) {
  Create(1);
  EXPECT_EQ(Search({0}), Ids{});
  ASSERT_THAT(client().Upsert("c", Ids{9, 3, 5, 1}, Floats{1, -1, 1, 2}), IsOk());
  EXPECT_EQ(Search({0}), Ids({3, 5, 9, 1}));
  EXPECT_EQ(Search({0}, {.k = 2}), Ids({3, 5}));
}

TEST_F(SearchTest, TakesAStoredPointAndAMaximumDistance) {
  Create(1);
  Store({{1, {0}}, {2, {0}}, {3, {2}}, {4, {3}}});
  const auto results =
      Unwrap(client().Search(Proto("collection: 'c' queries {id {number: 1}} "
                                   "queries {vector {values: 3}} max_distance: 2")))
          .results();
  ASSERT_EQ(results.size(), 2);
  EXPECT_EQ(IdsOf(results[0].hits()), Ids({2, 3}));
  EXPECT_EQ(IdsOf(results[1].hits()), Ids({4, 3}));
  EXPECT_TRUE(Fails(client().Search(Proto("collection: 'c' queries {id {number: 77}}")).status(),
                    absl::StatusCode::kNotFound, {"77"}));
}

TEST_F(SearchTest, GroupsByAField) {
  Create(1);
  const char* payloads[] = {"{}",
                            R"({"d": "a"})",
                            R"({"d": "a"})",
                            R"({"d": "a"})",
                            R"({"d": ["a", 7]})",
                            R"({"d": "far"})",
                            R"({"d": 7})"};
  Store({{0, {0}}, {1, {1}}, {2, {2}}, {3, {3}}, {4, {4}}, {5, {5}}, {6, {6}}},
        [&](uint64_t id) { return payloads[id]; });
  const auto result = Unwrap(client().Search(Proto("collection: 'c' queries {vector {values: 0}} "
                                                   "k: 2 group_by {field: 'd' size: 2}")))
                          .results()
                          .at(0);
  EXPECT_EQ(result.hits_size(), 0);
  ASSERT_EQ(result.groups_size(), 2);
  EXPECT_EQ(result.groups(0).key().string_value(), "a");
  EXPECT_EQ(IdsOf(result.groups(0).hits()), Ids({1, 2}));
  EXPECT_EQ(result.groups(1).key().int_value(), 7);
  EXPECT_EQ(IdsOf(result.groups(1).hits()), Ids({4, 6}));
}

TEST_F(SearchTest, ExplainsItsPlan) {
  Create();
  Store(RandomPoints(5000, 1), Numbered);
  const auto explain = [&](const std::string& options) {
    const Proto request("collection: 'c' queries {id {number: 0}} explain: true " + options);
    return Unwrap(client().Search(request)).results().at(0).explanation();
  };
  const v1::Explanation walk = explain("window: 20");
  EXPECT_EQ(walk.plan(), v1::PLAN_WALK);
  EXPECT_EQ(walk.window(), 20);
  EXPECT_EQ(walk.basis(), v1::BASIS_REQUEST);
  EXPECT_EQ(walk.matches(), 5000);
  EXPECT_GT(walk.hops(), 0);
  EXPECT_LT(walk.distance_computations(), 2500);
  EXPECT_GE(explain("window: 1").window(), 10);
  EXPECT_EQ(explain("exact: true").plan(), v1::PLAN_SCAN);
  const v1::Explanation narrow = explain("filter {condition {field: 'n' lt {int_value: 20}}}");
  EXPECT_EQ(narrow.plan(), v1::PLAN_SCAN);
  EXPECT_EQ(narrow.matches(), 20);
  EXPECT_EQ(narrow.basis(), v1::BASIS_FEW_MATCHES);
  const v1::Explanation first =
      explain("target_recall: 0.9 filter {condition {field: 'n' lt {int_value: 4000}}}");
  EXPECT_EQ(first.plan(), v1::PLAN_SCAN);
  EXPECT_EQ(first.basis(), v1::BASIS_NO_EVIDENCE);
}

TEST_F(SearchTest, DeliversALargeReplyWhole) {
  Create();
  const Points points = RandomPoints(5000, 1);
  const std::string payload = R"({"text": ")" + std::string(2000, 'x') + "\"}";
  Store(points, [&](uint64_t) -> const std::string& { return payload; });
  const auto result = Unwrap(client().Search(
      "c", points.at(0), {.k = 5000, .projection = Proto("vector: true payload: true")}));
  Points returned;
  for (const v1::Hit& hit : result.hits()) {
    returned[hit.id().number()] = client::UnpackVector(hit.vector());
    ASSERT_EQ(hit.payload().fields().at("text").string_value().size(), 2000);
  }
  EXPECT_TRUE(returned == points);
}

TEST_F(FilterTest, MeansTheSameInCountScrollAndSearch) {
  const std::vector<std::string> payloads = {/*0*/ "{}",
                                             /*1*/ R"({"v": 1})",
                                             /*2*/ R"({"v": 1.0})",
                                             /*3*/ R"({"v": "1"})",
                                             /*4*/ R"({"v": [0.5, 7, "b"]})",
                                             /*5*/ R"({"v": null})",
                                             /*6*/ R"({"v": []})",
                                             /*7*/ R"({"v": true, "o": [{"k": 1}, {"k": 2}]})",
                                             /*8*/ R"({"v": 9007199254740992, "o": {"k": 2}})",
                                             /*9*/ R"({"v": 9007199254740993})"};
  const Ids all = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9};
  const std::pair<std::string, Ids> cases[] = {
      {"{}", all},
      {R"({"v": 1})", {1, 2}},
      {R"({"v": "1"})", {3}},
      {R"({"v": null})", {5}},
      {R"({"v": true})", {7}},
      {R"({"v": {"$ne": 7}})", {0, 1, 2, 3, 5, 6, 7, 8, 9}},
      {R"({"v": {"$lt": 1}})", {4}},
      {R"({"v": {"$lte": 1}})", {1, 2, 4}},
      {R"({"v": {"$gt": "1"}})", {4}},
      {R"({"v": {"$gt": 2, "$lt": 3}})", {4}},
      {R"({"v": 9007199254740993})", {9}},
      {R"({"v": 9007199254740992.0})", {8}},
      {R"({"v": {"$gt": 9007199254740992}})", {9}},
      {R"({"v": {"$gte": 9007199254740993}})", {9}},
      {R"({"v": {"$in": [7, "1", null]}})", {3, 4, 5}},
      {R"({"v": {"$nin": [1, "b"]}})", {0, 3, 5, 6, 7, 8, 9}},
      {R"({"v": {"$in": []}})", {}},
      {R"({"v": {"$nin": []}})", all},
      {R"({"unseen": {"$in": []}})", {}},
      {R"({"unseen": {"$nin": []}})", all},
      {R"({"v": {"$exists": false}})", {0}},
      {R"({"o": {"$exists": true}})", {7, 8}},
      {R"({"o.k": 2})", {7, 8}},
      {R"({"o.k": 2, "$not": {"v": true}})", {8}},
      {R"({"$or": [{"o.k": 1}, {"v": "b"}]})", {4, 7}},
      {R"({"$or": []})", {}},
      {R"({"$and": []})", all}};
  Create(1);
  Points points;
  for (const uint64_t id : all) points[id] = {static_cast<float>(id)};
  Store(points, [&](uint64_t id) { return payloads[id]; });
  for (const bool restarted : {false, true}) {
    if (restarted) Restart(SIGTERM);
    for (const auto& [filter, ids] : cases) {
      EXPECT_EQ(Count(filter), ids.size()) << filter;
      EXPECT_EQ(IdsOf(Stored(filter)), ids) << filter;
      EXPECT_EQ(Search({0}, {.filter = Where(filter)}), ids) << filter;
    }
  }
}

TEST_F(FilterTest, FindsTheNearestMatchesHoweverFarTheyAre) {
  Create();
  const Points points = ClusteredPoints(10, 600, 1);
  Store(points, Numbered);
  const Points twenty(points.find(5980), points.end());
  EXPECT_EQ(Search(points.at(0), {.filter = Where(R"({"n": {"$gte": 5980}})")}),
            Nearest(twenty, points.at(0), 10));

  const Points queries = ClusteredPoints(1, 50, 2);
  const Points other_clusters(points.find(600), points.end());
  EXPECT_GE(Recall(other_clusters, queries, {.filter = Where(R"({"n": {"$gte": 600}})")}), 0.95);
}

TEST_F(FilterTest, KeepsRecallAtEverySelectivity) {
  Create();
  const Points points = RandomPoints(8000, 1);
  Store(points, Numbered);
  for (const int matches : {7200, 4000, 800, 80, 8}) {
    const v1::Filter filter = Where(R"({"n": {"$lt": )" + std::to_string(matches) + "}}");
    EXPECT_GE(
        Recall({points.begin(), points.find(matches)}, RandomPoints(50, 2), {.filter = filter}),
        0.95)
        << matches << " matches";
  }
}

}  // namespace
}  // namespace svgdb::testing
