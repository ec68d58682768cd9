// Which plan a search takes, and that no plan comes up short.

#include <gmock/gmock.h>

#include <set>

#include "core/graph/beam_search.h"
#include "core/search/grouping.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

Filter IdsBelow(int64_t end) { return Filter::InRange("id", TermsBelow(TermOf(end), false)); }

TEST(PlannerTest, WalksBroadFiltersAndScansNarrowOnes) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(40'000, 12, 1));
  const Vectors queries = Gaussian(15, 12, 2);
  for (const int64_t matches : {20'000, 10'000}) {
    EXPECT_EQ(index.Search(queries[0], {}, IdsBelow(matches)).explanation.plan,
              Plan::kFilteredWalk);
    EXPECT_GE(index.WalkRecall(queries, {}, IdsBelow(matches)), 0.97);
  }
  for (const int64_t matches : {400, 7, 0}) {
    const Found found = index.Search(queries[0], {}, IdsBelow(matches));
    EXPECT_EQ(found.explanation.plan, Plan::kScan);
    EXPECT_EQ(found.explanation.matches, matches);
    EXPECT_EQ(found.ids, index.Nearest(queries[0], 10, IdsBelow(matches)));
  }
}

TEST(PlannerTest, FallsBackToAScanWhenEveryMatchIsFarAway) {
  const Vectors centres = Scaled(Gaussian(2, 12, 1), 20);
  TestIndex index(12, Metric::kL2);
  index.Upsert(Around(centres, 6000, 1, 2));
  for (const Vector& query : Around({centres[1]}, 5, 1, 3)) {
    const Found found = index.Search(query, {}, IdsBelow(6000));
    EXPECT_EQ(found.explanation.plan, Plan::kWalkThenScan);
    EXPECT_EQ(found.ids, index.Nearest(query, 10, IdsBelow(6000)));
  }
}

// The expected share only chooses between a sorted list and heaps, so it may be far off.
TEST(FilteredWalkTest, FindsWhatHeapsDoWhateverShareItExpects) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(10'000, 12, 1));
  const Graph& graph = index.field().graph().graph();
  const Sq8Code& sq8 = graph.vectors.sq8();
  constexpr size_t kWanted = 12;
  const Vectors queries = Gaussian(50, 12, 2);
  BeamSearch beam;
  for (const NodeId one_in : {2, 10, 100}) {
    const auto passes = [&](NodeId node) { return node % one_in == 0; };
    for (const double share : {0.9, 0.3, 0.05, 0.001}) {
      size_t same = 0;
      for (size_t i = 0; i < queries.size(); ++i) {
        std::vector<int8_t> code;
        const EncodedVector encoded = sq8.EncodeQuery(queries[i], code);
        PreparedQuery query;
        sq8.Prepare(encoded, query);
        const auto search = [&](double expected) {
          QueryStats stats;
          const BeamOptions options{.window = 40, .resumes = i % 2 == 0};
          if (options.resumes) beam.Survey(graph, query, {.window = 40}, stats);
          std::set<NodeId> nodes;
          for (const Candidate found :
               beam.RunFiltered(graph, query, options,
                                {passes, kWanted, [] { return false; }, expected}, stats)) {
            nodes.insert(found.node());
          }
          return nodes;
        };
        const std::set<NodeId> found = search(share);
        ASSERT_EQ(found.size(), kWanted);
        ASSERT_TRUE(std::ranges::all_of(found, passes));
        for (const NodeId node : search(0)) same += found.count(node);
      }
      EXPECT_GE(same, 0.98 * kWanted * queries.size()) << one_in << ' ' << share;
    }
  }
}

// Above the widest sorted list, a search runs on heaps. It must not do less for that.
TEST(PlannerTest, AWiderWindowNeverFindsLess) {
  TestIndex index(20, Metric::kL2);
  index.Upsert(Gaussian(30'000, 20, 1));
  size_t before = 0;
  for (const size_t window : {1900, 2048, 2049, 2100}) {
    size_t found = 0;
    for (const Vector& query : Gaussian(10, 20, 2)) {
      const double last = index.Search(query, {.k = 1000, .exact = true}).distances.back();
      found += std::ranges::count_if(index.Search(query, {.k = 1000, .window = window}).distances,
                                     [&](double distance) { return distance <= last; });
    }
    EXPECT_GE(found, before) << window;
    before = found;
    const Planner planner(Metric::kL2, Scope::Of(index.field().view()), {.window = window});
    EXPECT_EQ(planner.PrefersUnfiltered() ? planner.window() : planner.FilteredWindow(), window);
  }
}

TEST(PlannerTest, PassesUnscoredThroughOtherPointsOnlyIfTheMatchesAreSpreadEvenly) {
  Vectors points = Gaussian(50'000, 8, 1);
  std::ranges::sort(points);
  TestIndex index(8, Metric::kL2);
  index.Upsert(points);
  std::vector<Term> tenth;
  for (const uint64_t id : Ids(0, points.size(), 10)) tenth.push_back(TermOf(id));
  const Filter spread = Filter::OneOf("id", tenth);
  Vectors queries = Gaussian(50, 8, 2);
  EXPECT_GE(index.WalkRecall(queries, {.window = 24}, spread), 0.97);
  size_t bridging = 0;
  for (Vector& query : queries) {
    bridging += index.Search(query, {.window = 24}, spread).explanation.stats.bridges > 0 ? 1 : 0;
    // The lowest ids have the lowest first coordinates.
    query[0] = 1;
    EXPECT_EQ(index.Search(query, {.window = 24}, IdsBelow(5000)).explanation.stats.bridges, 0);
  }
  EXPECT_GE(bridging, 48);
}

TEST(PlannerTest, ASteeredSearchGoesOnAsIfItHadHadTheChosenWindow) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(8000, 12, 1));
  for (const Filter& filter : {Filter(), IdsBelow(6000)}) {
    size_t same = 0;
    for (const Vector& query : Gaussian(30, 12, 2)) {
      const auto steered = [&](size_t start, size_t window) {
        FixedSteering steering({window});
        return index.Search(query, {.window = start, .steering = &steering}, filter);
      };
      const Found plain = index.Search(query, {.window = 15}, filter);
      for (const size_t start : {10, 15, 19}) {
        same += steered(start, 15).ids == plain.ids ? 1 : 0;
        EXPECT_LT(steered(start, 15).explanation.stats.distance_computations,
                  1.3 * plain.explanation.stats.distance_computations);
        EXPECT_EQ(steered(start, 15).explanation.window, 15);
      }
      EXPECT_EQ(steered(15, 0).explanation.plan, Plan::kWalkThenScan);
      EXPECT_EQ(steered(15, 0).ids, index.Nearest(query, 10, filter));
    }
    // The order of the hops may differ, and with it now and then a hit.
    EXPECT_GE(same, 84);
  }
}

TEST(PlannerTest, MaxDistanceKeepsAHitExactlyOnIt) {
  TestIndex index(12, Metric::kL2);
  index.Upsert(Gaussian(5000, 12, 1));
  for (const Vector& query : Gaussian(20, 12, 2)) {
    const Found all = index.Search(query);
    const Found near = index.Search(query, {.max_distance = all.distances[3]});
    EXPECT_EQ(near.ids, std::vector(all.ids.begin(), all.ids.begin() + 4));
    EXPECT_EQ(near.explanation.plan, Plan::kWalk);
    EXPECT_TRUE(index.Search(query, {.max_distance = -1}).ids.empty());
  }
}

TEST(PlannerTest, ACancelledScanStopsEarly) {
  TestIndex index(4, Metric::kL2);
  index.Upsert(Gaussian(20'000, 4, 1));
  const Epochs::Guard guard = index.index().Read();
  const SearchResult result = Search(index.field(), Scope::Of(index.field().view()), Vector(4, 0),
                                     {.exact = true}, [] { return true; });
  EXPECT_LT(result.explanation.stats.distance_computations, 10'000);
}

TEST(GroupingTest, OneHugeNearGroupDoesNotHideTheOthers) {
  const Vectors vectors = Joined(Scaled(Gaussian(5000, 8, 1), 0.01F), Gaussian(600, 8, 2));
  const auto document = [](uint64_t id) { return id < 5000 ? 0 : 1 + id % 100; };
  TestIndex index(8, Metric::kL2);
  index.Upsert(vectors);
  Change change;
  for (uint64_t id = 0; id < vectors.size(); ++id) {
    change.writes.push_back({.id = id, .payload = EncodePayload({{"doc", document(id)}})});
  }
  index.index().Apply(std::move(change));

  const Vector query(8, 0);
  std::vector<uint64_t> order;
  std::map<uint64_t, std::vector<uint64_t>> expected;
  for (const uint64_t id : index.Nearest(query, vectors.size())) {
    std::vector<uint64_t>& members = expected[document(id)];
    if (members.empty()) order.push_back(document(id));
    if (members.size() < 3) members.push_back(id);
  }
  const PointTable& points = index.index().points();
  const GroupedResult result = SearchGroups(index.field(), Scope::Of(index.field().view()), query,
                                            {.k = 5}, {"doc", 3}, [] { return false; });
  ASSERT_EQ(result.groups.size(), 5);
  for (size_t i = 0; i < 5; ++i) {
    EXPECT_EQ(DecodePayload(result.groups[i].key)["key"], order[i]);
    std::vector<uint64_t> ids;
    for (const Hit& hit : result.groups[i].hits)
      ids.push_back(std::get<uint64_t>(points.id(hit.slot)));
    EXPECT_EQ(ids, expected[order[i]]);
  }
}

}  // namespace
}  // namespace svgdb
