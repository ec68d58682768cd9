// The JSON forms of filters and payloads, and the index that answers a filter. The input is a
// filter, and then a payload on each further line.

#include <nlohmann/json.hpp>

#include "absl/strings/str_split.h"
#include "client/cpp/json.h"
#include "core/payload/payload_index.h"
#include "server/api/messages/decode.h"
#include "tests/fuzz/targets.h"

namespace svgdb::fuzz {
namespace {

// Takes the way of an upsert.
absl::StatusOr<std::string> StoredForm(const std::string& json) {
  absl::StatusOr<v1::Payload> payload = client::PayloadFromJson(json);
  if (!payload.ok()) return payload.status();
  const std::string printed = client::PayloadToJson(*payload);
  const absl::StatusOr<v1::Payload> reread = client::PayloadFromJson(printed);
  Require(reread.ok() && client::PayloadToJson(*reread) == printed, "JSON reads back: " + printed);
  v1::UpsertRequest request;
  v1::Point& point = *request.add_points();
  point.mutable_id()->set_number(1);
  *point.mutable_payload() = *std::move(payload);
  const absl::StatusOr<Mutation> mutation = Decode(request);
  if (!mutation.ok()) return mutation.status();
  return *std::get<UpsertPoints>(*mutation).points[0].payload;
}

bool RunFilters(std::string_view input) {
  const std::vector<std::string> lines = absl::StrSplit(std::string(input), '\n');
  const absl::StatusOr<v1::Filter> message = client::FilterFromJson(lines[0]);
  const absl::StatusOr<Filter> filter = message.ok() ? DecodeFilter(*message) : message.status();
  if (!filter.ok()) {
    Require(absl::IsInvalidArgument(filter.status()), "a bad filter is an invalid argument");
    return false;
  }
  PayloadIndex index(/*max_fields=*/4);
  std::vector<std::string> payloads;
  SlotSet all;
  SlotSet expected;
  for (size_t i = 1; i < lines.size(); ++i) {
    const absl::StatusOr<std::string> payload = StoredForm(lines[i]);
    if (!payload.ok()) continue;
    Require(IsValidPayload(*payload), "what an upsert stores can be loaded");
    all.add(payloads.size());
    if (filter->Matches(DecodePayload(*payload))) expected.add(payloads.size());
    index.Add(payloads.size(), *payload);
    payloads.push_back(*payload);
  }
  const auto source = [&](PointSlot slot) -> std::string_view { return payloads[slot]; };
  Require(index.Evaluate(*filter, all, source) == expected, "the index agrees with the filter");
  return true;
}

std::vector<std::string> SeedsOfFilters() {
  const std::string payloads = R"(
{"a": 1, "b": "x", "c": {"d": [1.5, null, {"e": true}]}}
{"a": 9007199254740993, "b": ["x", "\u00e9"]}
{"a": -0.0, "c.d": 2}
{"t": "2025-03-01T21:00:00.123456789+09:00", "$ref": "x", "id": 1}
{"t": ["2025-03-01", "2024-02-29 23:59:59Z", "20250301T120000-0800", "March"]}
{})";
  return {
      R"({"a": {"$gte": 1, "$lt": 9007199254740993}, "b": "x"})" + payloads,
      R"({"$or": [{"c.d": {"$in": [null, 2]}}, {"$not": {"c.d.e": {"$exists": true}}}]})" +
          payloads,
      R"({"$and": [{"b": {"$gt": "a", "$nin": []}}, {"a": {"$ne": 0, "$lte": 1e300}}]})" + payloads,
      R"({"$id": {"$gte": 1, "$lt": 18446744073709551615, "$nin": [2, "c"]}, "$$ref": "x"})" +
          payloads,
      R"({"b": {"$match": "x \"y z\""}, "c.d": {"$not": {"$match": ""}}})" + payloads,
      R"({"$or": [{"$id": "a"}, {"$id": {"$not": {"$in": [0, 3], "$ne": 4}}}]})" + payloads,
      R"({"t": {"$gt": {"$date": "2024-02-29"}, "$lte": {"$date": "2025-03-01T12:00:00.5Z"}}})" +
          payloads,
      R"({"t": {"$in": [{"$date": "2025-03-01 00:00-08:00"}, "March"], "$not": {"$date": "0001-01-01"}}})" +
          payloads,
  };
}

}  // namespace

constinit const Target kFilters = {"filters", RunFilters, SeedsOfFilters};

}  // namespace svgdb::fuzz
