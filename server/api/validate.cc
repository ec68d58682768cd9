#include "server/api/validate.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/api/text_fields.h"
#include "server/api/vector_fields.h"
#include "server/engine/validate.h"

namespace svgdb::api {
namespace {

constexpr size_t kMaxIdsForEdges = 1024;
constexpr double kMaxWeight = 1e6;
constexpr size_t kMaxHitsPerCall = size_t{1} << 20;
constexpr size_t kMaxPagePoints = 16'384;
constexpr size_t kMaxPageBytes = 64 << 20;

absl::Status CheckTargetRecall(std::optional<double> target) {
  if (!target.has_value() || (*target > 0 && *target <= 1)) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      "target_recall is %g but must be above 0 and at most 1, such as 0.95", *target));
}

// The deployment checks the upper limit, which depends on its nodes.
absl::Status CheckReplicas(std::optional<uint32_t> replicas) {
  if (replicas != 0) return absl::OkStatus();
  return absl::InvalidArgumentError("replicas is 0 but must be at least 1");
}

absl::Status CheckExpiryField(const std::string& field) {
  return field.empty() ? absl::OkStatus() : At("expiry_field", CheckFieldPath(field));
}

absl::Status CheckShardSeparator(const std::string& separator) {
  if (separator.size() <= kMaxShardSeparatorBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("shard_separator has %d bytes but may have at most %d", separator.size(),
                      kMaxShardSeparatorBytes));
}

absl::Status CheckDiversity(const SearchRequest& request) {
  if (!(request.diversity >= 0 && request.diversity <= 1)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("diversity is %g but must be from 0 to 1", request.diversity));
  }
  if (request.diversity > 0 && request.search.group_by.has_value())
    return absl::InvalidArgumentError("diversity and group_by are both set; set only one");
  return CheckRange("diversity_depth", request.diversity_depth.value_or(1), kMaxK);
}

absl::Status CheckProjection(const Projection& projection, const Schema& schema) {
  for (size_t i = 0; i < projection.payload_fields.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(
        At("projection.payload_fields", i, CheckFieldPath(projection.payload_fields[i])));
  }
  for (size_t i = 0; i < projection.vector_names.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(
        At("projection.vector_names", i, FindVector(schema, projection.vector_names[i]).status()));
  }
  if (!projection.RequiresVector() || schema.Named("") != nullptr) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrFormat(
      "projection.vector asks for the unnamed vector, but %s; upgrade the client, or ask for "
      "projection.all_vectors",
      schema.Describe()));
}

absl::Status CheckQuery(const Query& query, const CollectionSpec& spec);

absl::Status CheckQueryVector(const VectorValue& vector, std::string_view name,
                              const CollectionSpec& spec) {
  SVGDB_ASSIGN_OR_RETURN(const FieldSpec* const field, FindVector(spec.schema, name));
  return CheckVector(vector, *field, spec.name);
}

absl::Status CheckRerank(const RerankQuery& rerank, const CollectionSpec& spec) {
  if (rerank.depth.has_value()) SVGDB_RETURN_IF_ERROR(CheckRange(".depth", *rerank.depth, kMaxK));
  return At(".vector", CheckQueryVector(rerank.vector, rerank.vector_name, spec));
}

absl::Status CheckHybrid(const HybridQuery& hybrid, const CollectionSpec& spec) {
  if (hybrid.parts.empty())
    return absl::InvalidArgumentError(".queries is empty but must have at least one query");
  for (size_t i = 0; i < hybrid.parts.size(); ++i)
    SVGDB_RETURN_IF_ERROR(At(".queries", i, CheckQuery(hybrid.parts[i], spec)));
  if (hybrid.depth.has_value()) SVGDB_RETURN_IF_ERROR(CheckRange(".depth", *hybrid.depth, kMaxK));
  const std::vector<double>& weights = hybrid.weights;
  if (weights.empty()) return absl::OkStatus();
  if (weights.size() != hybrid.parts.size()) {
    return absl::InvalidArgumentError(absl::StrFormat(
        ".weights has %d values but there are %d queries; give one for each, or none",
        weights.size(), hybrid.parts.size()));
  }
  for (size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] >= 0 && weights[i] <= kMaxWeight) continue;
    return absl::InvalidArgumentError(
        absl::StrFormat(".weights[%d] is %g but must be from 0 to %g", i, weights[i], kMaxWeight));
  }
  if (std::ranges::max(weights) > 0) return absl::OkStatus();
  return absl::InvalidArgumentError(".weights are all 0 but at least one must be above 0");
}

absl::Status CheckQuery(const Query& query, const CollectionSpec& spec) {
  if (query.rerank.has_value())
    SVGDB_RETURN_IF_ERROR(At(".rerank", CheckRerank(*query.rerank, spec)));
  if (const auto* vector = query.As<VectorValue>())
    return At(".vector", CheckQueryVector(*vector, query.vector_name, spec));
  if (const auto* id = query.As<PointId>()) {
    SVGDB_RETURN_IF_ERROR(At(".id", CheckId(*id)));
    return At(".id", FindVector(spec.schema, query.vector_name).status());
  }
  if (!query.vector_name.empty()) {
    return absl::InvalidArgumentError(
        ".vector_name is set, but it is only for a query by vector or by id");
  }
  if (const auto* hybrid = query.As<HybridQuery>())
    return At(".hybrid", CheckHybrid(*hybrid, spec));
  const size_t bytes = query.As<TextQuery>()->text.size();
  if (bytes <= kMaxQueryTextBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      ".text has %d bytes but a query's text may have at most %d", bytes, kMaxQueryTextBytes));
}

absl::Status CheckNumberOfHits(const SearchSpec& search) {
  size_t queries = 0;
  size_t most = 0;
  size_t all = 0;
  for (const Query& query : search.queries) {
    const size_t hits = search.DepthOf(query) * search.group_size();
    SVGDB_RETURN_IF_ERROR(CheckRange("depth x group_by.size", hits, kMaxK));
    queries += PartsOf(query).size();
    most = std::max(most, hits);
    all += PartsOf(query).size() * hits;
  }
  if (all <= kMaxHitsPerCall) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      "queries has %d entries of up to %d hits each, but a call may ask for at most %d hits; "
      "send fewer queries at a time",
      queries, most, kMaxHitsPerCall));
}

absl::Status CheckSearch(const SearchSpec& search, const CollectionSpec& spec) {
  const SearchOptions& options = search.options;
  SVGDB_RETURN_IF_ERROR(CheckRange("k", options.k, kMaxK));
  SVGDB_RETURN_IF_ERROR(CheckTargetRecall(search.target_recall));
  if (std::isnan(options.max_distance)) {
    return absl::InvalidArgumentError("max_distance is NaN but must be a number");
  }
  if (search.group_by.has_value()) {
    SVGDB_RETURN_IF_ERROR(At("group_by.field", CheckFieldPath(search.group_by->field)));
    SVGDB_RETURN_IF_ERROR(CheckRange("group_by.size", search.group_by->size, kMaxK));
    SVGDB_RETURN_IF_ERROR(CheckRange("k x group_by.size", options.k * search.group_size(), kMaxK));
  }
  for (size_t i = 0; i < search.queries.size(); ++i)
    SVGDB_RETURN_IF_ERROR(At("queries", i, CheckQuery(search.queries[i], spec)));
  return CheckNumberOfHits(search);
}

bool HasEmptyPart(const Filter& filter) {
  return filter.IsEmpty() || std::ranges::any_of(filter.parts, HasEmptyPart);
}

absl::Status BindSelector(Mutation& mutation, const CollectionSpec& spec) {
  Selector& selector = *SelectorOf(mutation);
  if (auto* filter = std::get_if<Filter>(&selector)) {
    if (!HasEmptyPart(*filter)) return ValidateAndBind(*filter, spec);
    return absl::InvalidArgumentError(
        std::string(NameOfSelectingFilter(mutation)) +
        " is empty or has an empty part, which would select every point; "
        "give a condition, or drop the collection");
  }
  const auto& ids = std::get<std::vector<PointId>>(selector);
  for (size_t i = 0; i < ids.size(); ++i)
    SVGDB_RETURN_IF_ERROR(At("selector.ids", i, CheckId(ids[i])));
  return absl::OkStatus();
}

// Checks that the paths can all be set in one payload.
absl::Status CheckSetPaths(const std::string& encoded) {
  SVGDB_RETURN_IF_ERROR(At("set_paths", CheckPayloadSize(encoded.size())));
  const Json paths = DecodePayload(encoded);
  Json result = Json::object();
  for (const auto& [path, value] : paths.get_ref<const Json::object_t&>()) {
    const std::string name = "set_paths[" + Quote(path) + "]";
    SVGDB_RETURN_IF_ERROR(At(name, CheckFieldPath(path)));
    if (('.' + path + '.').find("..") != std::string::npos) {
      return absl::InvalidArgumentError(name +
                                        " has an empty part; for a key that holds dots, use set");
    }
    for (size_t dot = path.find('.'); dot != std::string::npos; dot = path.find('.', dot + 1)) {
      if (!paths.contains(path.substr(0, dot))) continue;
      return absl::InvalidArgumentError(
          absl::StrFormat("%s leads into %s, which is set too; set only one of them", name,
                          Quote(path.substr(0, dot))));
    }
    SetField(result, path, value);
  }
  if (IsValidPayload(EncodePayload(result))) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      "set_paths would nest a payload deeper than the limit of %d levels", kMaxNesting));
}

absl::Status BindPoint(PointWrite& point, bool is_upsert, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(At(".id", CheckId(point.id)));
  // Where the unnamed vector is the only one, leaving it out is most likely a mistake.
  const std::vector<FieldSpec>& fields = spec.schema.fields;
  if (is_upsert && point.vectors.empty() && fields.size() == 1 && fields.front().name.empty())
    point.vectors.emplace_back(kDefaultField, VectorValue());
  absl::Status status = BindVectors(spec, point);
  if (status.ok() && point.payload.has_value()) {
    status = At(".payload", CheckPayloadSize(point.payload->size()));
  }
  if (status.ok()) return status;
  return {status.code(), absl::StrFormat("%s (id %s)", status.message(), DescribeId(point.id))};
}

absl::Status CheckIdsToRead(std::span<const PointId> ids, size_t most) {
  if (!ids.empty()) SVGDB_RETURN_IF_ERROR(CheckRange("the length of ids", ids.size(), most));
  for (size_t i = 0; i < ids.size(); ++i) SVGDB_RETURN_IF_ERROR(At("ids", i, CheckId(ids[i])));
  return absl::OkStatus();
}

}  // namespace

absl::Status Validate(const CreateRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.spread.replicas));
  SVGDB_RETURN_IF_ERROR(CheckTargetRecall(request.target_recall));
  SVGDB_RETURN_IF_ERROR(CheckName("name", request.name));
  SVGDB_RETURN_IF_ERROR(CheckTextFields(request.text_fields));
  SVGDB_RETURN_IF_ERROR(CheckExpiryField(request.expiry_field));
  SVGDB_RETURN_IF_ERROR(CheckShardSeparator(request.shard_separator));
  SVGDB_RETURN_IF_ERROR(CheckVectorFields("vectors", request.vectors));
  if (request.dimension != 0 || request.vectors.empty() || request.vectors_on_disk ||
      request.metric != Metric::kL2)
    SVGDB_RETURN_IF_ERROR(CheckRange("dimension", request.dimension, kMaxDimension));
  if (request.dimension == 0 || std::ranges::count(request.vectors, "", &FieldSpec::name) == 0)
    return absl::OkStatus();
  return absl::InvalidArgumentError(
      "dimension and vectors both declare the unnamed vector; give it only once");
}

absl::Status Validate(const UpdateCollectionRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.replicas));
  SVGDB_RETURN_IF_ERROR(CheckExpiryField(request.settings.expiry_field.value_or("")));
  if (request.settings.text_fields.has_value())
    SVGDB_RETURN_IF_ERROR(CheckTextFields(*request.settings.text_fields));
  SVGDB_RETURN_IF_ERROR(CheckVectorFields("add_vectors", request.settings.add_vectors));
  for (const FieldSpec& field : request.settings.add_vectors) {
    if (std::ranges::count(request.settings.drop_vectors, field.name) == 0) continue;
    return absl::InvalidArgumentError(absl::StrFormat(
        "add_vectors and drop_vectors both name %s; drop it in one call, and add it in the next",
        Quote(field.name)));
  }
  return CheckTargetRecall(request.settings.target_recall);
}

absl::Status Validate(const RestoreRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.spread.replicas));
  return CheckName("name", request.name);
}

absl::Status ValidateAndBind(Filter& filter, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(BindTextFields(spec.text_fields, filter));
  return BindVectors(spec.schema, filter);
}

absl::Status ValidateAndBind(Mutation& mutation, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(ValidateAndBind(ConditionsOf(mutation).only_if, spec));
  if (std::vector<PointWrite>* points = PointsOf(mutation)) {
    const bool is_upsert = !std::holds_alternative<UpdateVectors>(mutation);
    for (size_t i = 0; i < points->size(); ++i)
      SVGDB_RETURN_IF_ERROR(At("points", i, BindPoint((*points)[i], is_upsert, spec)));
  }
  if (const auto* update = std::get_if<UpdatePayloads>(&mutation)) {
    SVGDB_RETURN_IF_ERROR(At("set", CheckPayloadSize(update->set.size())));
    SVGDB_RETURN_IF_ERROR(CheckSetPaths(update->set_paths));
    for (size_t i = 0; i < update->remove.size(); ++i) {
      SVGDB_RETURN_IF_ERROR(At("remove", i, CheckFieldPath(update->remove[i])));
    }
  }
  return SelectorOf(mutation) != nullptr ? BindSelector(mutation, spec) : absl::OkStatus();
}

const char* NameOfSelectingFilter(const Mutation& mutation) {
  return std::holds_alternative<ReplacePoints>(mutation) ? "filter" : "selector.filter";
}

absl::Status Validate(const GetRequest& request, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(CheckProjection(request.projection, spec.schema));
  return CheckIdsToRead(request.ids, kMaxHitsPerCall);
}

absl::Status Validate(const ScrollRequest& request, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(CheckRange("max_bytes", request.max_bytes, kMaxPageBytes));
  SVGDB_RETURN_IF_ERROR(CheckRange("limit", request.limit, kMaxPagePoints));
  return CheckProjection(request.projection, spec.schema);
}

absl::Status Validate(const SampleRequest& request, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(CheckRange("limit", request.limit, kMaxPagePoints));
  return CheckProjection(request.projection, spec.schema);
}

absl::Status Validate(const EdgesRequest& request, const CollectionSpec& spec) {
  SVGDB_ASSIGN_OR_RETURN(const FieldSpec* const field,
                         At("the request", FindVector(spec.schema, request.vector_name)));
  if (field->kind != VectorKind::kDense) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "vector_name is %s but only a dense vector has a graph", Quote(request.vector_name)));
  }
  return CheckIdsToRead(request.ids, kMaxIdsForEdges);
}

absl::Status Validate(const SearchRequest& request, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(CheckProjection(request.projection, spec.schema));
  SVGDB_RETURN_IF_ERROR(CheckDiversity(request));
  const size_t parts = request.within_groups.empty() ? 0 : request.search.AllUnfused().size();
  for (const GroupOfQuery& group : request.within_groups) {
    if (!request.search.group_by.has_value() || group.query >= parts)
      return absl::InvalidArgumentError("read.groups names a query that is not there");
  }
  return CheckSearch(request.search, spec);
}

}  // namespace svgdb::api
