#include "client/cpp/json.h"

#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

#include "tests/support/status_matchers.h"

namespace svgdb::client {
namespace {

using ::testing::HasSubstr;
using testing::IsOk;
using testing::StatusIs;
using testing::Unwrap;

auto IsRefused(const std::string& cause) {
  return StatusIs(absl::StatusCode::kInvalidArgument, HasSubstr(cause));
}

std::string Nest(int times, const std::string& open, const std::string& middle,
                 const std::string& close) {
  std::string json;
  for (int i = 0; i < times; ++i) json += open;
  json += middle;
  for (int i = 0; i < times; ++i) json += close;
  return json;
}

TEST(PayloadJsonTest, PrintsWhatItRead) {
  for (const char* json :
       {"{}", R"({"": null, "a": [1, 1.0, -0.0, 1e+100, [], {}], "b": {"c": true, "d": false}})",
        R"({"n": [9007199254740993, 9223372036854775807, -9223372036854775808]})",
        R"({"t\n": "\"\\\u0000\u001b\u009b é🙂"})"}) {
    EXPECT_EQ(PayloadToJson(Unwrap(PayloadFromJson(json))), json);
  }
}

TEST(PayloadJsonTest, KeepsIntegersApartFromDoubles) {
  const v1::Payload payload = Unwrap(PayloadFromJson(R"({"i": 9007199254740993, "d": 1e2})"));
  EXPECT_EQ(payload.fields().at("i").int_value(), 9007199254740993);
  EXPECT_EQ(payload.fields().at("d").double_value(), 100.0);
}

TEST(PayloadJsonTest, KeepsEveryBitOfADouble) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 10000; ++i) {
    const uint64_t bits = random();
    if (!std::isfinite(std::bit_cast<double>(bits))) continue;
    v1::Payload payload;
    (*payload.mutable_fields())["x"].set_double_value(std::bit_cast<double>(bits));
    const v1::Payload read = Unwrap(PayloadFromJson(PayloadToJson(payload)));
    ASSERT_EQ(std::bit_cast<uint64_t>(read.fields().at("x").double_value()), bits);
  }
}

TEST(PayloadJsonTest, RefusesWhatItCannotHoldExactly) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"a": 9223372036854775808})", "range of int64"},
      {R"({"a": -9223372036854775809})", "range of int64"},
      {R"({"a": 123456789012345678901234567890})", "range of int64"},
      {R"({"a": 1e999})", "overflow"},
      {R"({"a": 1, "a": 2})", R"(repeats the key "a")"},
      {R"({"a": NaN})", "not valid JSON"},
      {R"({"a": "\ud800"})", "not valid JSON"},
      {"{\"a\": \"\xff\"}", "UTF-8"},
      {"{'a': 1}", "column 2"},
      {"{} {}", "not valid JSON"},
      {std::string("{}\0x", 4), "zero byte"},
      {"", "not valid JSON"},
      {"[1]", "is a list but must be an object"},
  };
  for (const auto& [json, cause] : cases) {
    EXPECT_THAT(PayloadFromJson(json).status(), IsRefused(cause)) << json;
  }
}

TEST(PayloadJsonTest, NestsAtMost32Deep) {
  EXPECT_THAT(PayloadFromJson(Nest(32, R"({"a":)", "1", "}")).status(), IsOk());
  EXPECT_THAT(PayloadFromJson(Nest(33, R"({"a":)", "1", "}")).status(), IsRefused("32 deep"));
  EXPECT_THAT(PayloadFromJson(Nest(1000000, "[", "", "]")).status(), IsRefused("32 deep"));
}

TEST(FilterJsonTest, TranslatesEveryOperator) {
  const auto on_a = [](const std::string& test) { return "condition {field: 'a' " + test + "}"; };
  const std::string a_is_1 = on_a("eq {int_value: 1}");
  const std::string a_below_2 = on_a("lt {int_value: 2}");
  const std::string both = "all_of {filters {" + a_is_1 + "} filters {" + a_below_2 + "}}";
  const std::pair<std::string, std::string> cases[] = {
      {"{}", ""},
      {R"({"a": 1})", a_is_1},
      {R"({"a": null})", on_a("eq {null_value: 0}")},
      {R"({"a.b": "x"})", "condition {field: 'a.b' eq {string_value: 'x'}}"},
      {R"({"a": {"$ne": false}})", on_a("ne {bool_value: false}")},
      {R"({"a": {"$lte": 2.0}})", on_a("lte {double_value: 2}")},
      {R"({"a": {"$gt": 9007199254740993}})", on_a("gt {int_value: 9007199254740993}")},
      {R"({"a": {"$gte": "m"}})", on_a("gte {string_value: 'm'}")},
      {R"({"a": {"$in": [1]}})", on_a("one_of {values {int_value: 1}}")},
      {R"({"a": {"$in": []}})", on_a("one_of {}")},
      {R"({"a": {"$nin": []}})", on_a("none_of {}")},
      {R"({"a": {"$exists": false}})", on_a("exists: false")},
      {R"({"a": {"$lt": 2, "$eq": 1}})", both},
      {R"({"$and": [{"a": 1}, {"a": {"$lt": 2}}]})", both},
      {R"({"a": {"$not": {"$lt": 2, "$eq": 1}}})", "negation {" + both + "}"},
      {R"({"$not": {"a": 1}})", "negation {" + a_is_1 + "}"},
      {R"({"$id": 18446744073709551615})", "condition {id {eq {number: 18446744073709551615}}}"},
      {R"({"$id": {"$lt": "b"}})", "condition {id {lt {text: 'b'}}}"},
      {R"({"$id": {"$nin": [0, "0"]}})",
       "condition {id {none_of {ids {number: 0} ids {text: '0'}}}}"},
      {R"({"$id": {"$in": []}, "a": -1})",
       "all_of {filters {condition {id {one_of {}}}} filters {" + on_a("eq {int_value: -1}") +
           "}}"},
      {R"({"a": {"$date": "2025-03-01"}})", on_a("time {eq: '2025-03-01'}")},
      {R"({"a": {"$gte": {"$date": "2025-03-01"}}})", on_a("time {gte: '2025-03-01'}")},
      {R"({"a": {"$nin": [{"$date": "2025-03-01"}]}})",
       on_a("time {none_of {times: '2025-03-01'}}")},
      {R"({"a": {"$in": [{"$date": "2025-03-01"}, 1]}})",
       "any_of {filters {" + on_a("one_of {values {int_value: 1}}") + "} filters {" +
           on_a("time {one_of {times: '2025-03-01'}}") + "}}"},
      {R"({"$$id": -1})", "condition {field: '$id' eq {int_value: -1}}"},
      {R"({"$$$a.$b": 1})", "condition {field: '$$a.$b' eq {int_value: 1}}"},
      {R"({"$has_vector": "a"})", "condition {has_vector: 'a'}"},
      {R"({"$has_vector": {"$nin": ["", "a"]}})",
       "negation {any_of {filters {condition {has_vector: ''}} "
       "filters {condition {has_vector: 'a'}}}}"},
      {R"({"$and": []})", "all_of {}"},
      {R"({"a": 1, "$or": []})", "all_of {filters {any_of {}} filters {" + a_is_1 + "}}"},
  };
  for (const auto& [json, text] : cases) {
    v1::Filter expected;
    ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &expected)) << text;
    EXPECT_EQ(Unwrap(FilterFromJson(json)).DebugString(), expected.DebugString()) << json;
  }
}

TEST(FilterJsonTest, NamesThePartAtFault) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"a": {"$regex": "x"}})", R"("$regex" on "a" is not an operator)"},
      {R"({"$lt": 1})", R"("$lt" stands where a field)"},
      {R"({"$ref": 1})", R"(write "$$ref")"},
      {R"({"a": {"$ref": 1}})", R"(write "a.$ref")"},
      {R"({"$has_vector": true})", "the names of vectors"},
      {R"({"$has_vector": {"$lt": "a"}})", "not an operator of $has_vector"},
      {R"({"$id": -1})", "holds the id -1"},
      {R"({"$id": {"$in": [18446744073709551616]}})", "a numeric id is from 0"},
      {R"({"$id": 1.0})", "no fraction"},
      {R"({"$id": null})", "takes integers or strings, not null"},
      {R"({"$id": {"$exists": true}})", "not an operator of $id"},
      {R"({"$or": [{"$id": 1}, {"a": 9223372036854775808}]})", "range of int64"},
      {R"({"a": {"$date": 1}})", "must stand alone with a string"},
      {R"({"a": {"$date": "2025-03-01", "$lt": 1}})", "must stand alone"},
      {R"({"a": {"b": 1}})", R"(write "a.b")"},
      {R"({"a": [1, 2]})", "$in"},
      {R"({"a": {}})", R"("a" has no test)"},
      {R"({"a": {"$eq": [1]}})", "not a list"},
      {R"({"a": {"$lt": null}})", "takes a number or a string, not null"},
      {R"({"a": {"$in": 1}})", "takes a list, not a number"},
      {R"({"a": {"$nin": [{}]}})", "not an object"},
      {R"({"a": {"$exists": 1}})", "true or false"},
      {R"({"$or": {"a": 1}})", "$or takes a list"},
      {R"({"$and": [{}, 1]})", "$and[1] is a number"},
      {R"({"$not": []})", "$not takes a filter"},
      {R"({"a": {"$gt": 1}, "a": {"$lt": 5}})", "repeats the key"},
      {"color=red", "the filter is not valid JSON"},
  };
  for (const auto& [json, cause] : cases) {
    EXPECT_THAT(FilterFromJson(json).status(), IsRefused(cause)) << json;
  }
}

TEST(FilterJsonTest, NestsAtMost32Deep) {
  const std::string leaf = R"({"a": {"$in": [{"$date": "2025-03-01"}]}})";
  EXPECT_THAT(FilterFromJson(Nest(31, R"({"$or": [)", leaf, "]}")).status(), IsOk());
  EXPECT_THAT(FilterFromJson(Nest(32, R"({"$or": [)", leaf, "]}")).status(), IsRefused("32 deep"));
  for (const int times : {32, 1000000}) {
    EXPECT_THAT(FilterFromJson(Nest(times, R"({"$not":)", leaf, "}")).status(),
                IsRefused("32 deep"));
  }
}

}  // namespace
}  // namespace svgdb::client
