// Each limit admits its bound, and refuses what is past it with a message that states it.

#include <cmath>

#include "tests/e2e/server_fixture.h"

namespace svgdb::testing {
namespace {

using absl::StatusCode;

std::string Repeat(const std::string& text, size_t times) {
  std::string repeated;
  for (size_t i = 0; i < times; ++i) repeated += text;
  return repeated;
}

// The collection "c" has two dimensions and the point 1.
class LimitTest : public ServerFixture {
 protected:
  LimitTest() {
    Create(2);
    Store({{1, {1, 2}}});
  }

  absl::Status TryCreate(const std::string& text) const {
    return client().CreateCollection(Proto(text)).status();
  }

  // Upserts `point` as the second point of a batch.
  absl::Status TryUpsert(const std::string& point) const {
    return client()
        .Upsert(Proto("collection: 'c' points {id {number: 2} vector {values: [1, 1]}} points {" +
                      point + "}"))
        .status();
  }

  absl::Status TryPayload(const std::string& payload) const {
    return TryUpsert("id {number: 1} vector {values: [1, 2]} payload {" + payload + "}");
  }

  absl::Status TrySearch(const std::string& options) const {
    return client()
        .Search(Proto("collection: 'c' queries {vector {values: [0, 0]}} " + options))
        .status();
  }

  absl::Status TryFilter(const std::string& filter) const {
    return client().Count(Proto("collection: 'c' filter {" + filter + "}")).status();
  }

  absl::Status TryScroll(const std::string& options) const {
    return client().Scroll(Proto("collection: 'c' " + options)).status();
  }
};

// Whether the status is InvalidArgument and gives the limit, with or without thousands commas.
::testing::AssertionResult StatesLimit(const absl::Status& status, const std::string& limit) {
  std::string message(status.message());
  std::erase(message, ',');
  return Refused(absl::Status(status.code(), message), {limit});
}

TEST_F(LimitTest, NamesDimensionsAndMetrics) {
  EXPECT_THAT(TryCreate("dimension: 32768 name: '_a-." + Repeat("Z", 124) + "'"), IsOk());
  for (const std::string& name : std::vector<std::string>{
           "", "-a", ".a", "../a", "a b", "é", "a\\0", Repeat("a", 129), Repeat("é", 50000)}) {
    EXPECT_TRUE(StatesLimit(TryCreate("dimension: 1 name: '" + name + "'"), "128"));
    EXPECT_TRUE(StatesLimit(
        client().UpdateAliases(Proto("set {collection: 'c' name: '" + name + "'}")).status(),
        "128"));
  }
  for (const std::string dimension : {"0", "32769", "4294967295"}) {
    EXPECT_TRUE(StatesLimit(TryCreate("name: 'd' dimension: " + dimension), "32768"));
  }
  EXPECT_TRUE(Refused(TryCreate("name: 'd' dimension: 1 metric: 99"), {"metric", "99"}));
}

TEST_F(LimitTest, Ids) {
  const std::string vector = "vector {values: [1, 1]} ";
  EXPECT_TRUE(Refused(TryUpsert(vector), {"points[1].id"}));
  EXPECT_TRUE(StatesLimit(TryUpsert(vector + "id {text: ''}"), "512"));
  EXPECT_TRUE(StatesLimit(TryUpsert(vector + "id {text: '" + Repeat("é", 256) + "x'}"), "512"));
  EXPECT_EQ(Count(), 1);
  EXPECT_THAT(TryUpsert(vector + "id {text: '" + Repeat("é", 256) + "'}"), IsOk());
}

TEST_F(LimitTest, OneBadVectorIsNamedAndNothingIsStored) {
  for (const std::string value : {"nan", "inf", "-inf", "1e30", "-1.1e16"}) {
    const std::string vector = "vector {values: [0, " + value + "]}";
    EXPECT_TRUE(Refused(TryUpsert("id {number: 3} " + vector), {"points[1].vector[1]"}));
    EXPECT_TRUE(Refused(TrySearch("queries {" + vector + "}"), {"queries[1].vector[1]"}));
  }
  for (const std::string vector :
       {"", "vector {}", "vector {values: 1}", "vector {values: [1, 2, 3]}",
        "vector {packed: '123456789'}", "vector {values: [1, 2] packed: '12345678'}"}) {
    EXPECT_TRUE(Refused(TryUpsert("id {number: 3} " + vector), {"points[1]"})) << vector;
    EXPECT_TRUE(Refused(TrySearch("queries {" + vector + "}"), {"queries[1]"})) << vector;
  }
  EXPECT_TRUE(Refused(client().Upsert("c", Ids{3}, Floats{NAN, 0}), {"points[0].vector[0]"}));
  EXPECT_EQ(Count(), 1);
}

TEST_F(LimitTest, TheLargestCoordinatesGiveFiniteDistances) {
  Create(32768, v1::METRIC_L2, "wide");
  ASSERT_THAT(client().Upsert("wide", Ids{1}, Floats(32768, 1e16F)), IsOk());
  const auto result = Unwrap(client().Search("wide", Floats(32768, -1e16F)));
  EXPECT_NEAR(result.hits().at(0).distance() / (2e16 * std::sqrt(32768.0)), 1, 1e-3);
}

TEST_F(LimitTest, AZeroVectorUnderCosine) {
  Create(2, v1::METRIC_COSINE, "cos");
  EXPECT_TRUE(Refused(client().Upsert("cos", Ids{1}, Floats{0, -0.0F}), {"points[0]", "zero"}));
  EXPECT_TRUE(Refused(client().Search("cos", Floats{0, 0}), {"queries[0]", "zero"}));
}

TEST_F(LimitTest, PayloadSizeAlsoAfterAnUpdate) {
  const auto text = [](const std::string& key, size_t bytes) {
    return "fields {key: '" + key + "' value {string_value: '" + std::string(bytes, 'x') + "'}}";
  };
  // As MessagePack, the object takes 1 byte, its key 2, and the string's header 5.
  constexpr size_t kLongestText = (1U << 20U) - 8;
  EXPECT_TRUE(Refused(TryPayload(text("a", kLongestText + 1)), {"points[1].payload"}));
  ASSERT_THAT(TryPayload(text("a", kLongestText)), IsOk());
  const Proto grow("collection: 'c' selector {ids {ids {number: 2} ids {number: 1}}} set {" +
                   text("b", 1) + "}");
  EXPECT_TRUE(Refused(client().UpdatePayload(grow), {"payload"}));
  EXPECT_EQ(Count(R"({"b": "x"})"), 0);
}

TEST_F(LimitTest, PayloadNestingAndValues) {
  const auto nested = [](size_t depth) {
    return Repeat("fields {key: 'a' value {object_value {", depth - 1) +
           "fields {key: 'a' value {int_value: 1}}" + Repeat("}}}", depth - 1);
  };
  EXPECT_TRUE(StatesLimit(TryPayload(nested(33)), "32"));
  EXPECT_TRUE(Refused(TryPayload("fields {key: 'a' value {double_value: nan}}"), {"points[1]"}));
  ASSERT_THAT(TryPayload(nested(32) + " fields {key: 'g' value {int_value: 1}}"), IsOk());
  EXPECT_EQ(Count("{\"a" + Repeat(".a", 31) + "\": 1}"), 1);
  // A grouped search nests a payload more deeply than any other reply.
  EXPECT_THAT(TrySearch("group_by {field: 'g'} projection {payload: true}"), IsOk());
}

TEST_F(LimitTest, SearchSizes) {
  EXPECT_THAT(TrySearch("k: 16384 window: 65536"), IsOk());
  for (const std::string k : {"0", "16385", "4294967295"}) {
    EXPECT_TRUE(StatesLimit(TrySearch("k: " + k), "16384"));
  }
  for (const std::string window : {"0", "65537", "4294967295"}) {
    EXPECT_TRUE(StatesLimit(TrySearch("window: " + window), "65536"));
  }
  EXPECT_THAT(TrySearch("k: 128 group_by {field: 'a' size: 128}"), IsOk());
  for (const std::string size : {"0", "129", "33554432", "4294967295"}) {
    EXPECT_TRUE(StatesLimit(TrySearch("k: 128 group_by {field: 'a' size: " + size + "}"), "16384"));
  }
  const std::string query = "queries {id {number: 1}} ";
  EXPECT_THAT(TrySearch(Repeat(query, 63) + "k: 16384"), IsOk());
  EXPECT_TRUE(StatesLimit(TrySearch(Repeat(query, 64) + "k: 16384"), "1048576"));
  EXPECT_TRUE(StatesLimit(TrySearch(Repeat(query, 64) + "k: 128 group_by {field: 'a' size: 128}"),
                          "1048576"));
  EXPECT_TRUE(Refused(TrySearch("max_distance: nan"), {"max_distance"}));
  EXPECT_TRUE(Refused(TrySearch("group_by {}"), {"group_by.field"}));
}

TEST_F(LimitTest, PageSizes) {
  EXPECT_THAT(TryScroll("limit: 16384 max_bytes: 67108864"), IsOk());
  for (const std::string limit : {"0", "16385", "4294967295"}) {
    EXPECT_TRUE(StatesLimit(TryScroll("limit: " + limit), "16384"));
  }
  for (const std::string bytes : {"0", "67108865", "4294967295"}) {
    EXPECT_TRUE(Refused(TryScroll("max_bytes: " + bytes), {"max_bytes"}));
  }
  EXPECT_TRUE(Refused(TryScroll("cursor: '\\377junk'"), {"cursor"}));
}

TEST_F(LimitTest, FilterSizes) {
  const std::string leaf = "condition {field: 'a' exists: true}";
  EXPECT_THAT(TryFilter(Repeat("negation {", 31) + leaf + Repeat("}", 31)), IsOk());
  EXPECT_TRUE(StatesLimit(TryFilter(Repeat("negation {", 32) + leaf + Repeat("}", 32)), "32"));

  const std::string part = "filters {" + leaf + "}";
  EXPECT_THAT(TryFilter("any_of {" + Repeat(part, 1023) + "}"), IsOk());
  EXPECT_TRUE(StatesLimit(TryFilter("any_of {" + Repeat(part, 1024) + "}"), "1024"));

  const auto one_of = [](size_t values) {
    return "filters {condition {field: 'a' one_of {" + Repeat("values {}", values) + "}}}";
  };
  EXPECT_THAT(TryFilter("any_of {" + one_of(32768) + one_of(32768) + "}"), IsOk());
  EXPECT_TRUE(StatesLimit(TryFilter("any_of {" + one_of(32768) + one_of(32769) + "}"), "65536"));

  const auto on_field = [](size_t bytes) {
    return "condition {exists: true field: '" + Repeat("f", bytes) + "'}";
  };
  EXPECT_THAT(TryFilter(on_field(256)), IsOk());
  EXPECT_TRUE(StatesLimit(TryFilter(on_field(257)), "256"));
  EXPECT_TRUE(StatesLimit(TryFilter(on_field(0)), "256"));
}

TEST_F(LimitTest, FilterOperands) {
  for (const std::string test : {"", "eq {list_value {}}", "lt {bool_value: true}", "gte {}",
                                 "eq {double_value: nan}", "one_of {values {object_value {}}}"}) {
    EXPECT_TRUE(Refused(TryFilter("condition {field: 'a' " + test + "}"), {"filter"})) << test;
  }
}

TEST_F(LimitTest, AnEmptyFilterSelectsNothingToChange) {
  for (const std::string selector :
       {"", "selector {}", "selector {filter {}}", "selector {filter {all_of {}}}",
        "selector {filter {any_of {filters {}}}}"}) {
    EXPECT_TRUE(Refused(client().Delete(Proto("collection: 'c' " + selector)), {"selector"}));
    EXPECT_TRUE(Refused(client().UpdatePayload(Proto("collection: 'c' clear: true " + selector)),
                        {"selector"}));
  }
  EXPECT_EQ(Count(), 1);
}

TEST_F(LimitTest, RequestAndReplySizes) {
  constexpr size_t kWide = 32768;  // 128 KiB a vector.
  Create(kWide, v1::METRIC_L2, "wide");
  EXPECT_TRUE(Fails(client().Upsert("wide", Ids(512, 1), Floats(512 * kWide, 1)),
                    StatusCode::kResourceExhausted, {"64 MiB"}));
  ASSERT_THAT(client().Upsert("wide", Ids(511, 1), Floats(511 * kWide, 1)), IsOk());

  const auto get = [&](size_t times) {
    return client().Get(Proto("collection: 'wide' projection {vector: true packed: true} " +
                              Repeat("ids {number: 1} ", times)));
  };
  EXPECT_EQ(Unwrap(get(600)).points_size(), 600);
  EXPECT_TRUE(Fails(get(4097).status(), StatusCode::kResourceExhausted, {"512"}));
}

}  // namespace
}  // namespace svgdb::testing
