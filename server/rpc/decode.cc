#include "server/rpc/decode.h"

#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr size_t kMaxFilterParts = 1024;
constexpr size_t kMaxFilterValues = 65'536;

template <typename T>
absl::StatusOr<T> At(std::string_view path, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return svgdb::At(path, result.status());
}

template <typename T>
absl::StatusOr<T> At(std::string_view list, size_t index, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return svgdb::At(list, index, result.status());
}

using svgdb::At;

absl::Status TooDeep() {
  return absl::InvalidArgumentError(
      absl::StrFormat(" is nested deeper than the limit of %d levels", kMaxNesting));
}

absl::StatusOr<PointId> DecodeId(const v1::PointId& id) {
  if (id.has_number()) return id.number();
  if (id.has_text()) return id.text();
  return absl::InvalidArgumentError(" is not set; give its number or its text");
}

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
      if (depth == kMaxNesting) return TooDeep();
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
  if (depth == kMaxNesting) return TooDeep();
  Json decoded = Json::object();
  for (const auto& [key, value] : object.fields()) {
    absl::StatusOr<Json> field = DecodeValue(value, depth + 1);
    // Only the outer keys are named, or deep ones could outgrow a status message.
    if (!field.ok()) return At(depth < 4 ? "[" + Quote(key) + "]" : "", field.status());
    decoded.emplace(key, *std::move(field));
  }
  return decoded;
}

absl::StatusOr<std::string> DecodePayload(const v1::Payload& payload) {
  if (payload.fields().empty()) return "";
  SVGDB_ASSIGN_OR_RETURN(const Json object, DecodeObject(payload, 0));
  return EncodePayload(object);
}

// Holds a filter to its limits while reading it.
class FilterDecoder {
 public:
  absl::StatusOr<Filter> Decode(const v1::Filter& filter, size_t depth = 0) {
    if (depth == kMaxNesting) return TooDeep();
    if (++parts_ > kMaxFilterParts) return TooMany(kMaxFilterParts, "parts");
    switch (filter.kind_case()) {
      case v1::Filter::kCondition:
        return At(".condition", DecodeCondition(filter.condition()));
      case v1::Filter::kAllOf:
        return DecodeList(".all_of", filter.all_of(), depth, Filter::AllOf);
      case v1::Filter::kAnyOf:
        return DecodeList(".any_of", filter.any_of(), depth, Filter::AnyOf);
      case v1::Filter::kNegation:
        return Negate(At(".negation", Decode(filter.negation(), depth + 1)));
      default:
        return Filter();
    }
  }

 private:
  static absl::Status TooMany(size_t limit, const char* what) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" takes the filter past its limit of %d %s", limit, what));
  }

  static absl::StatusOr<Filter> Negate(absl::StatusOr<Filter> filter) {
    if (!filter.ok()) return filter;
    return Filter::Not(*std::move(filter));
  }

  absl::StatusOr<Filter> DecodeList(const char* name, const v1::FilterList& list, size_t depth,
                                    Filter (*combine)(std::vector<Filter>)) {
    std::vector<Filter> parts;
    for (const v1::Filter& part : list.filters()) {
      SVGDB_ASSIGN_OR_RETURN(Filter decoded, At(name, parts.size(), Decode(part, depth + 1)));
      parts.push_back(std::move(decoded));
    }
    return combine(std::move(parts));
  }

  absl::StatusOr<Filter> DecodeCondition(const v1::Condition& condition) {
    const std::string& field = condition.field();
    SVGDB_RETURN_IF_ERROR(At(".field", CheckFieldPath(field)));
    switch (condition.test_case()) {
      case v1::Condition::kEq:
        return At(".eq", Equals(field, condition.eq()));
      case v1::Condition::kNe:
        return Negate(At(".ne", Equals(field, condition.ne())));
      case v1::Condition::kLt:
        return At(".lt", Compares(field, condition.lt(), TermsBelow, /*inclusive=*/false));
      case v1::Condition::kLte:
        return At(".lte", Compares(field, condition.lte(), TermsBelow, /*inclusive=*/true));
      case v1::Condition::kGt:
        return At(".gt", Compares(field, condition.gt(), TermsAbove, /*inclusive=*/false));
      case v1::Condition::kGte:
        return At(".gte", Compares(field, condition.gte(), TermsAbove, /*inclusive=*/true));
      case v1::Condition::kOneOf:
        return OneOf(".one_of", field, condition.one_of());
      case v1::Condition::kNoneOf:
        return Negate(OneOf(".none_of", field, condition.none_of()));
      case v1::Condition::kExists:
        return condition.exists() ? Filter::Exists(field) : Filter::Not(Filter::Exists(field));
      default:
        return absl::InvalidArgumentError(
            " has no test; set one of eq, ne, lt, lte, gt, gte, one_of, none_of and exists");
    }
  }

  absl::StatusOr<Term> DecodeTerm(const v1::Value& value) {
    if (++values_ > kMaxFilterValues) return TooMany(kMaxFilterValues, "values");
    return svgdb::DecodeTerm(value);
  }

  absl::StatusOr<Filter> Equals(const std::string& field, const v1::Value& value) {
    SVGDB_ASSIGN_OR_RETURN(Term term, DecodeTerm(value));
    return Filter::OneOf(field, {std::move(term)});
  }

  absl::StatusOr<Filter> OneOf(const char* name, const std::string& field,
                               const v1::ValueList& list) {
    std::vector<Term> terms;
    for (const v1::Value& value : list.values()) {
      SVGDB_ASSIGN_OR_RETURN(Term term, At(name, terms.size(), DecodeTerm(value)));
      terms.push_back(std::move(term));
    }
    return Filter::OneOf(field, std::move(terms));
  }

  absl::StatusOr<Filter> Compares(const std::string& field, const v1::Value& value,
                                  TermRange (*side)(const Term&, bool), bool inclusive) {
    if (!value.has_int_value() && !value.has_double_value() && !value.has_string_value()) {
      return absl::InvalidArgumentError(" has no order: it must be a number or a string");
    }
    SVGDB_ASSIGN_OR_RETURN(const Term term, DecodeTerm(value));
    return Filter::InRange(field, side(term, inclusive));
  }

  size_t parts_ = 0;
  size_t values_ = 0;
};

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
  SVGDB_ASSIGN_OR_RETURN(write.payload, At(".payload", DecodePayload(point.payload())));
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

absl::StatusOr<std::vector<PointId>> DecodeIds(
    const char* field, const google::protobuf::RepeatedPtrField<v1::PointId>& ids) {
  std::vector<PointId> decoded;
  for (const v1::PointId& id : ids) {
    SVGDB_ASSIGN_OR_RETURN(PointId one, At(field, decoded.size(), DecodeId(id)));
    decoded.push_back(std::move(one));
  }
  return decoded;
}

absl::StatusOr<Filter> DecodeFilter(const v1::Filter& filter) {
  return At("filter", FilterDecoder().Decode(filter));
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
  SVGDB_ASSIGN_OR_RETURN(std::string set, At("set", DecodePayload(request.set())));
  return UpdatePayloads{.selector = std::move(selector),
                        .clear = request.clear(),
                        .remove = {request.remove().begin(), request.remove().end()},
                        .set = std::move(set)};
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
