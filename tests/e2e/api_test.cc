// Collections, aliases, points and payloads, through the C++ client.

#include <thread>

#include "tests/e2e/server_fixture.h"

namespace svgdb::testing {
namespace {

using absl::StatusCode;
using client::PayloadToJson;
using client::UnpackVector;

using CollectionTest = ServerFixture;
using PointTest = ServerFixture;
using ClientTest = ServerFixture;

TEST_F(CollectionTest, IsCreatedListedDescribedAndDropped) {
  Create(3, v1::METRIC_COSINE, "z");
  Create(kDimension, v1::METRIC_UNSPECIFIED);
  Store(RandomPoints(50, 1));
  EXPECT_TRUE(Fails(client().CreateCollection(Proto("name: 'c' dimension: 1")).status(),
                    StatusCode::kAlreadyExists));

  const auto list = Unwrap(client().ListCollections()).collections();
  ASSERT_EQ(list.size(), 2);
  EXPECT_EQ(list[0].name(), "c");
  EXPECT_EQ(list[1].metric(), v1::METRIC_COSINE);
  const auto info = Unwrap(client().DescribeCollection(Proto("name: 'c'"))).collection();
  EXPECT_EQ(info.dimension(), kDimension);
  EXPECT_EQ(info.metric(), v1::METRIC_L2);
  EXPECT_EQ(info.points(), 50);
  EXPECT_EQ(info.graph().nodes(), 50);
  EXPECT_GT(info.graph().mean_degree(), 0);
  EXPECT_LE(info.graph().mean_degree(), info.graph().max_degree());
  EXPECT_GT(info.memory_bytes(), 0);

  Unwrap(client().DropCollection(Proto("name: 'c'")));
  Create(2);
  EXPECT_EQ(Count(), 0);
}

TEST_F(CollectionTest, EveryCallNamesAnAbsentOne) {
  const std::string in = "collection: 'absent' ";
  for (const absl::Status& status :
       {client().DescribeCollection(Proto("name: 'absent'")).status(),
        client().DropCollection(Proto("name: 'absent'")).status(),
        client().UpdateAliases(Proto("set {name: 'a' collection: 'absent'}")).status(),
        client().UpdateAliases(Proto("remove: 'absent'")).status(),
        client().Upsert("absent", Ids{1}, Floats{1}),
        client().Delete(Proto(in + "selector {ids {}}")).status(),
        client().UpdatePayload(Proto(in + "selector {ids {}} clear: true")).status(),
        client().Get(Proto(in)).status(), client().Count(Proto(in)).status(),
        client().Scroll(Proto(in)).status(), client().Search("absent", Floats{1}).status()}) {
    EXPECT_TRUE(Fails(status, StatusCode::kNotFound, {"absent"}));
  }
}

TEST_F(CollectionTest, AnAliasStandsForItUntilItIsDropped) {
  Create(1);
  Unwrap(client().UpdateAliases(
      Proto("set {name: 'b' collection: 'c'} set {name: 'a' collection: 'c'}")));
  ASSERT_THAT(client().Upsert("a", Ids{1}, Floats{1}), IsOk());
  EXPECT_EQ(Count(), 1);
  const auto info = Unwrap(client().DescribeCollection(Proto("name: 'b'"))).collection();
  EXPECT_EQ(info.name(), "c");
  EXPECT_THAT(info.aliases(), ::testing::ElementsAre("a", "b"));

  EXPECT_TRUE(
      Fails(client().DropCollection(Proto("name: 'a'")).status(), StatusCode::kFailedPrecondition));
  EXPECT_TRUE(Fails(client().CreateCollection(Proto("name: 'a' dimension: 1")).status(),
                    StatusCode::kAlreadyExists));
  EXPECT_TRUE(Fails(client().UpdateAliases(Proto("set {name: 'c' collection: 'c'}")).status(),
                    StatusCode::kAlreadyExists));
  EXPECT_FALSE(client().UpdateAliases(Proto("set {name: 'd' collection: 'a'}")).ok());
  EXPECT_FALSE(client().UpdateAliases(Proto("remove: 'a' set {name: 'd' collection: 'x'}")).ok());
  EXPECT_EQ(Unwrap(client().ListAliases()).ShortDebugString(),
            R"(aliases { name: "a" collection: "c" } aliases { name: "b" collection: "c" })");

  Unwrap(client().DropCollection(Proto("name: 'c'")));
  EXPECT_EQ(Unwrap(client().ListAliases()).aliases_size(), 0);
}

TEST_F(CollectionTest, AnAliasSwitchesWithNoGap) {
  Create(1, v1::METRIC_L2, "c0");
  Create(1, v1::METRIC_L2, "c1");
  Unwrap(client().UpdateAliases(Proto("set {name: 'live' collection: 'c0'}")));
  const std::jthread reader([&](const std::stop_token& stop) {
    do {
      ASSERT_THAT(client().Count(Proto("collection: 'live'")).status(), IsOk());
    } while (!stop.stop_requested());
  });
  for (int i = 0; i < 50; ++i) {
    Unwrap(client().UpdateAliases(
        Proto("remove: 'live' set {name: 'live' collection: 'c" + std::to_string(i % 2) + "'}")));
  }
}

TEST_F(PointTest, ComesBackBitForBitUnderCosine) {
  Create(4, v1::METRIC_COSINE);
  const std::string payload =
      R"({"": null, "big": 9007199254740993, "list": [1, 1.0, -0.0, [], {}], "o": {"t": "é\u0000"}})";
  const Points points = {
      {0, {1, 2, 3, 4}}, {1, {2, 4, 6, 8}}, {UINT64_MAX, {-0.0F, 1e-45F, 0.1F, 1e16F}}};
  Store(points, [&](uint64_t) -> const std::string& { return payload; });
  for (const auto& [id, vector] : points) {
    const v1::Point point = Get(id);
    EXPECT_EQ(point.vector().values_size(), 4);
    EXPECT_EQ(client::PackVector(UnpackVector(point.vector())).packed(),
              client::PackVector(vector).packed());
    EXPECT_EQ(PayloadToJson(point.payload()), payload);
  }
}

TEST_F(PointTest, GetKeepsTheOrderAndTellsNumbersFromTexts) {
  Create(1);
  Unwrap(client().Upsert(Proto("collection: 'c' points {id {number: 7} vector {values: 1}}")));
  ASSERT_THAT(client().Upsert("c", std::vector<std::string>{"7"}, Floats{2}), IsOk());
  const auto points =
      Unwrap(client().Get(Proto("collection: 'c' ids {text: '7'} ids {number: 8} ids {number: 7}")))
          .points();
  ASSERT_EQ(points.size(), 2);
  EXPECT_EQ(UnpackVector(points[0].vector()), Floats{2});
  EXPECT_EQ(UnpackVector(points[1].vector()), Floats{1});
}

TEST_F(PointTest, AProjectionChoosesItsParts) {
  Create(1);
  Store({{1, {5}}}, [](uint64_t) { return R"({"a": {"b": 1, "c": 2}, "d": 3, "e": 4})"; });
  const auto get = [&](const std::string& projection) {
    const Proto request("collection: 'c' ids {number: 1} projection {" + projection + "}");
    return Unwrap(client().Get(request)).points().at(0);
  };
  EXPECT_EQ(get("").ShortDebugString(), "id { number: 1 }");
  EXPECT_EQ(get("vector: true packed: true").vector().packed().size(), 4);
  EXPECT_EQ(PayloadToJson(get("payload_fields: ['a.b', 'd', 'absent']").payload()),
            R"({"a": {"b": 1}, "d": 3})");
}

TEST_F(PointTest, TheLastWriteOfAnIdReplacesAllOfIt) {
  Create(1);
  Store({{1, {1}}}, [](uint64_t) { return R"({"a": 1})"; });
  ASSERT_THAT(client().Upsert("c", Ids{1, 1}, Floats{2, 3}), IsOk());
  EXPECT_EQ(Stored(), Points({{1, {3}}}));
  EXPECT_EQ(PayloadToJson(Get(1).payload()), "{}");
  EXPECT_EQ(Count(R"({"a": 1})"), 0);
}

TEST_F(PointTest, DeleteCountsThoseThatExisted) {
  Create();
  Store(RandomPoints(10, 1), [](uint64_t id) { return R"({"n": )" + std::to_string(id) + "}"; });
  EXPECT_EQ(Delete({}), 0);
  EXPECT_EQ(Delete({0, 1, 1, 99}), 2);
  EXPECT_EQ(DeleteWhere(R"({"n": {"$lt": 8}})"), 6);
  EXPECT_EQ(IdsOf(Stored()), Ids({8, 9}));
}

TEST_F(PointTest, APayloadChangesWithoutItsVector) {
  Create();
  const Points points = RandomPoints(3, 1);
  Store(points, [](uint64_t) { return R"({"a": {"b": 1, "c": 2}, "d": 3})"; });
  const auto update = [&](const std::string& text) {
    return Unwrap(client().UpdatePayload(Proto("collection: 'c' " + text))).updated();
  };
  const std::string set_d = " set {fields {key: 'd' value {int_value: 4}}}";
  EXPECT_EQ(update("selector {ids {ids {number: 0} ids {number: 9}}} remove: ['a.b', 'd']" + set_d),
            1);
  EXPECT_EQ(PayloadToJson(Get(0).payload()), R"({"a": {"c": 2}, "d": 4})");
  EXPECT_EQ(
      update("selector {filter {condition {field: 'd' eq {int_value: 3}}}} clear: true" + set_d),
      2);
  EXPECT_EQ(PayloadToJson(Get(2).payload()), R"({"d": 4})");
  EXPECT_EQ(Count(R"({"d": 4})"), 3);
  EXPECT_EQ(Stored(), points);
}

TEST_F(PointTest, ScrollGoesInIdOrderAndPagesByCountAndBytes) {
  Create(1);
  ASSERT_THAT(client().Upsert("c", std::vector<std::string>{"é", "b", "10"}, Floats{1, 2, 3}),
              IsOk());
  ASSERT_THAT(client().Upsert("c", Ids{256, UINT64_MAX, 9}, Floats{1, 2, 3}), IsOk());
  const auto pages = [&](const std::string& limit) {
    v1::ScrollRequest request = Proto("collection: 'c' " + limit);
    std::string ids;
    do {
      const auto page = Unwrap(client().Scroll(request));
      for (const v1::Point& point : page.points()) {
        ids += point.id().has_text() ? point.id().text() : std::to_string(point.id().number());
        ids += ' ';
      }
      ids += '|';
      request.set_cursor(page.next_cursor());
    } while (!request.cursor().empty());
    return ids;
  };
  EXPECT_EQ(pages("limit: 4"), "9 256 18446744073709551615 10 |b é |");
  EXPECT_EQ(pages("max_bytes: 1"), "9 |256 |18446744073709551615 |10 |b |é |");
}

TEST_F(PointTest, ACursorSurvivesWritesAndARestart) {
  Create();
  Store(RandomPoints(150, 1));
  v1::ScrollRequest request = Proto("collection: 'c'");
  const auto first = Unwrap(client().Scroll(request));
  EXPECT_EQ(IdsOf(first.points()), IdsOf(RandomPoints(100, 1)));
  Delete({0, 99});
  Store(RandomPoints(20, 2, /*first_id=*/90));
  Delete({99});
  Restart(SIGTERM);
  request.set_cursor(first.next_cursor());
  EXPECT_EQ(IdsOf(Unwrap(client().Scroll(request)).points()), IdsOf(RandomPoints(50, 1, 100)));
}

TEST_F(ClientTest, RefusesSpansThatDoNotFitTogether) {
  EXPECT_TRUE(Refused(client().Upsert("c", Ids{1, 2}, Floats{1, 2, 3}), {"3 values", "2 ids"}));
  EXPECT_TRUE(Refused(client().Upsert("c", Ids{}, Floats{1}), {"0 ids"}));
  EXPECT_TRUE(Refused(client().Upsert("c", Ids{1}, Floats{1}, std::vector<v1::Payload>(2)),
                      {"2 payloads"}));
  EXPECT_TRUE(Refused(client().SearchBatch("c", Floats{1, 2, 3}, 2), {"3 values"}));
  EXPECT_TRUE(Refused(client().Search("c", Floats{}), {"no values"}));
}

TEST_F(ClientTest, RefusesAMalformedAddress) {
  for (const char* address :
       {"", "localhost", ":1", "localhost:0", "localhost:65536", "::1:5", "http://localhost:1"}) {
    EXPECT_TRUE(Refused(client::Client::Create({.address = address}), {"HOST:PORT"}));
  }
}

TEST_F(ClientTest, SaysWhereNoServerAnswers) {
  const ClosedPort port;
  const auto lost = Unwrap(client::Client::Create({.address = port.address()}));
  EXPECT_TRUE(Fails(lost.DescribeServer().status(), StatusCode::kUnavailable,
                    {"server not reachable at " + port.address()}));
}

TEST_F(ClientTest, GivesUpOnAServerThatHangs) {
  server_->process().Signal(SIGSTOP);
  const auto hasty = client().WithTimeout(absl::Milliseconds(20));
  absl::Status status;
  Await([&] { return !(status = hasty.DescribeServer().status()).ok(); });
  EXPECT_TRUE(Fails(status, StatusCode::kDeadlineExceeded, {server_->address(), "20ms"}));
}

}  // namespace
}  // namespace svgdb::testing
