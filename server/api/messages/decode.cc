#include "server/api/messages/decode.h"

#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

absl::StatusOr<std::span<const float>> DecodeVector(const v1::Vector& vector) {
  const std::string& packed = vector.packed();
  if (packed.empty()) return std::span(vector.values().data(), vector.values().size());
  if (!vector.values().empty()) {
    return absl::InvalidArgumentError(" has both values and packed; set only one");
  }
  if (packed.size() % sizeof(float) != 0) {
    return absl::InvalidArgumentError(absl::StrFormat(
        ".packed has %d bytes but must have 4 for each little-endian float32", packed.size()));
  }
  return std::span(reinterpret_cast<const float*>(packed.data()), packed.size() / sizeof(float));
}

absl::StatusOr<Json> DecodeObject(const v1::Payload& object, size_t depth);

// `depth` counts the lists and objects around the value.
absl::StatusOr<Json> DecodeValue(const v1::Value& value, size_t depth) {
  switch (value.kind_case()) {
    case v1::Value::kBoolValue:
      return Json(value.bool_value());
    case v1::Value::kIntValue:
      return Json(value.int_value());
    case v1::Value::kStringValue:
      return Json(value.string_value());
    case v1::Value::kDoubleValue:
      if (std::isfinite(value.double_value())) return Json(value.double_value());
      return absl::InvalidArgumentError(
          absl::StrFormat(" is %g but a number must be finite", value.double_value()));
    case v1::Value::kObjectValue:
      return DecodeObject(value.object_value(), depth);
    case v1::Value::kListValue: {
      if (depth == kMaxNesting) return NestedTooDeep();
      Json list = Json::array();
      for (const v1::Value& element : value.list_value().values()) {
        SVGDB_ASSIGN_OR_RETURN(Json decoded, At("", list.size(), DecodeValue(element, depth + 1)));
        list.push_back(std::move(decoded));
      }
      return list;
    }
    default:
      return Json();
  }
}

absl::StatusOr<Json> DecodeObject(const v1::Payload& object, size_t depth) {
  if (depth == kMaxNesting) return NestedTooDeep();
  Json decoded = Json::object();
  for (const auto& [key, value] : object.fields()) {
    absl::StatusOr<Json> field = DecodeValue(value, depth + 1);
    // Only the outer keys are named, or deep ones could outgrow a status message.
    if (!field.ok()) return At(depth < 4 ? "[" + Quote(key) + "]" : "", field.status());
    decoded.emplace(key, *std::move(field));
  }
  return decoded;
}

absl::StatusOr<std::string> DecodeWirePayload(const v1::Payload& payload) {
  if (payload.fields().empty()) return "";
  SVGDB_ASSIGN_OR_RETURN(const Json object, DecodeObject(payload, 0));
  return EncodePayload(object);
}

absl::StatusOr<Selector> DecodeSelector(const v1::Selector& selector) {
  if (selector.has_ids()) {
    SVGDB_ASSIGN_OR_RETURN(std::vector<PointId> ids,
                           DecodeIds("selector.ids", selector.ids().ids()));
    return Selector(std::move(ids));
  }
  if (!selector.has_filter()) {
    return absl::InvalidArgumentError("selector is not set; give its ids or its filter");
  }
  SVGDB_ASSIGN_OR_RETURN(Filter filter, At("selector.", DecodeFilter(selector.filter())));
  return Selector(std::move(filter));
}

absl::StatusOr<PointWrite> DecodePoint(const v1::Point& point) {
  PointWrite write;
  SVGDB_ASSIGN_OR_RETURN(write.id, At(".id", DecodeId(point.id())));
  SVGDB_ASSIGN_OR_RETURN(write.vector, At(".vector", DecodeVector(point.vector())));
  SVGDB_ASSIGN_OR_RETURN(write.payload, At(".payload", DecodeWirePayload(point.payload())));
  return write;
}

absl::Status AddQuery(const v1::Query& query, SearchSpec& search) {
  if (query.has_id()) {
    SVGDB_ASSIGN_OR_RETURN(PointId id, At(".id", DecodeId(query.id())));
    search.queries.emplace_back(std::move(id));
  } else {
    SVGDB_ASSIGN_OR_RETURN(const auto vector, At(".vector", DecodeVector(query.vector())));
    search.queries.emplace_back(vector);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Metric> Decode(v1::Metric metric) {
  switch (metric) {
    case v1::METRIC_UNSPECIFIED:
    case v1::METRIC_L2:
      return Metric::kL2;
    case v1::METRIC_COSINE:
      return Metric::kCosine;
    case v1::METRIC_DOT:
      return Metric::kDot;
    case v1::METRIC_L1:
      return Metric::kL1;
    case v1::METRIC_HAMMING:
      return Metric::kHamming;
    default:
      return absl::InvalidArgumentError(
          absl::StrFormat("metric is %d but must be METRIC_L2, METRIC_COSINE, METRIC_DOT, "
                          "METRIC_L1 or METRIC_HAMMING",
                          static_cast<int>(metric)));
  }
}

absl::StatusOr<PointId> DecodeId(const v1::PointId& id) {
  if (id.has_number()) return id.number();
  if (id.has_text()) return id.text();
  return absl::InvalidArgumentError(" is not set; give its number or its text");
}

absl::StatusOr<std::vector<PointId>> DecodeIds(
    const char* field, const google::protobuf::RepeatedPtrField<v1::PointId>& ids) {
  std::vector<PointId> decoded;
  for (const v1::PointId& id : ids) {
    SVGDB_ASSIGN_OR_RETURN(PointId one, At(field, decoded.size(), DecodeId(id)));
    decoded.push_back(std::move(one));
  }
  return decoded;
}

absl::StatusOr<Term> DecodeTerm(const v1::Value& value) {
  if (value.has_list_value() || value.has_object_value()) {
    return absl::InvalidArgumentError(
        " is a list or an object but must be null, a boolean, a number or a string; "
        "use one_of ($in) for several values, and dots to reach into an object");
  }
  SVGDB_ASSIGN_OR_RETURN(const Json scalar, DecodeValue(value, 0));
  return TermOf(scalar);
}

std::pair<std::vector<std::string>, Aliases> Decode(const v1::UpdateAliasesRequest& request) {
  Aliases set;
  for (const v1::Alias& alias : request.set()) set[alias.name()] = alias.collection();
  std::vector<std::string> remove(request.remove().begin(), request.remove().end());
  return {std::move(remove), std::move(set)};
}

absl::StatusOr<Mutation> Decode(const v1::UpsertRequest& request) {
  UpsertPoints upsert;
  for (const v1::Point& point : request.points()) {
    SVGDB_ASSIGN_OR_RETURN(PointWrite write,
                           At("points", upsert.points.size(), DecodePoint(point)));
    upsert.points.push_back(std::move(write));
  }
  return upsert;
}

absl::StatusOr<Mutation> Decode(const v1::DeleteRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(Selector selector, DecodeSelector(request.selector()));
  return DeletePoints{std::move(selector)};
}

absl::StatusOr<Mutation> Decode(const v1::UpdatePayloadRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(Selector selector, DecodeSelector(request.selector()));
  SVGDB_ASSIGN_OR_RETURN(std::string set, At("set", DecodeWirePayload(request.set())));
  SVGDB_ASSIGN_OR_RETURN(std::string set_paths,
                         At("set_paths", DecodeWirePayload(request.set_paths())));
  return UpdatePayloads{.selector = std::move(selector),
                        .clear = request.clear(),
                        .remove = {request.remove().begin(), request.remove().end()},
                        .set = std::move(set),
                        .set_paths = std::move(set_paths)};
}

absl::StatusOr<SearchSpec> Decode(const v1::SearchRequest& request) {
  SearchSpec search;
  if (request.has_k()) search.options.k = request.k();
  if (request.has_window()) {
    SVGDB_RETURN_IF_ERROR(CheckRange("window", request.window(), kMaxWindow));
    search.options.window = request.window();
  }
  if (request.has_max_distance()) search.options.max_distance = request.max_distance();
  if (request.has_target_recall()) search.target_recall = request.target_recall();
  search.options.exact = request.exact();
  if (request.has_group_by()) {
    const v1::GroupBy& group_by = request.group_by();
    search.group_by = {group_by.field(), group_by.has_size() ? group_by.size() : 1};
  }
  SVGDB_ASSIGN_OR_RETURN(search.filter, DecodeFilter(request.filter()));
  for (const v1::Query& query : request.queries()) {
    const size_t position = search.queries.size();
    SVGDB_RETURN_IF_ERROR(At("queries", position, AddQuery(query, search)));
  }
  return search;
}

}  // namespace svgdb
