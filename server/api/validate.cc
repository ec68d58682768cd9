#include "server/api/validate.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/api/text_fields.h"
#include "server/engine/validate.h"

namespace svgdb::api {
namespace {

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

absl::Status CheckProjection(const Projection& projection) {
  for (size_t i = 0; i < projection.payload_fields.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(
        At("projection.payload_fields", i, CheckFieldPath(projection.payload_fields[i])));
  }
  return absl::OkStatus();
}

absl::Status CheckQuery(const Query& query, const CollectionSpec& spec, FieldId field);

absl::Status CheckHybrid(const HybridQuery& hybrid, const CollectionSpec& spec, FieldId field) {
  if (hybrid.parts.empty())
    return absl::InvalidArgumentError(".queries is empty but must have at least one query");
  for (size_t i = 0; i < hybrid.parts.size(); ++i)
    SVGDB_RETURN_IF_ERROR(At(".queries", i, CheckQuery(hybrid.parts[i], spec, field)));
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

absl::Status CheckQuery(const Query& query, const CollectionSpec& spec, FieldId field) {
  if (const auto* vector = std::get_if<std::span<const float>>(&query))
    return At(".vector", CheckVector(*vector, spec, field));
  if (const auto* id = std::get_if<PointId>(&query)) return At(".id", CheckId(*id));
  if (const auto* hybrid = std::get_if<HybridQuery>(&query))
    return At(".hybrid", CheckHybrid(*hybrid, spec, field));
  const size_t bytes = std::get<TextQuery>(query).text.size();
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
  const std::optional<FieldId> field = spec.schema.Find(search.field);
  if (!field.has_value()) {
    return absl::InvalidArgumentError(absl::StrFormat("collection %s has no vector named %s",
                                                      Quote(spec.name), Quote(search.field)));
  }
  for (size_t i = 0; i < search.queries.size(); ++i)
    SVGDB_RETURN_IF_ERROR(At("queries", i, CheckQuery(search.queries[i], spec, *field)));
  return CheckNumberOfHits(search);
}

bool HasEmptyPart(const Filter& filter) {
  return filter.IsEmpty() || std::ranges::any_of(filter.parts, HasEmptyPart);
}

absl::Status CheckSelector(const Selector& selector) {
  if (const auto* filter = std::get_if<Filter>(&selector)) {
    if (!HasEmptyPart(*filter)) return absl::OkStatus();
    return absl::InvalidArgumentError(
        "selector.filter is empty or has an empty part, which would select every point; "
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

absl::Status CheckPoint(const PointWrite& point, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(At(".id", CheckId(point.id)));
  absl::Status status =
      At(".vector", CheckVector(point.vector(kDefaultField), spec, kDefaultField));
  if (status.ok() && point.payload.has_value()) {
    status = At(".payload", CheckPayloadSize(point.payload->size()));
  }
  if (status.ok()) return status;
  return {status.code(), absl::StrFormat("%s (id %s)", status.message(), DescribeId(point.id))};
}

}  // namespace

absl::Status Validate(const CreateRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.spread.replicas));
  SVGDB_RETURN_IF_ERROR(CheckTargetRecall(request.target_recall));
  SVGDB_RETURN_IF_ERROR(CheckName("name", request.name));
  SVGDB_RETURN_IF_ERROR(CheckTextFields(request.text_fields));
  return CheckRange("dimension", request.dimension, kMaxDimension);
}

absl::Status Validate(const UpdateCollectionRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.replicas));
  if (request.settings.text_fields.has_value())
    SVGDB_RETURN_IF_ERROR(CheckTextFields(*request.settings.text_fields));
  return CheckTargetRecall(request.settings.target_recall);
}

absl::Status Validate(const RestoreRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckReplicas(request.spread.replicas));
  return CheckName("name", request.name);
}

absl::Status Validate(const Mutation& mutation, const CollectionSpec& spec) {
  if (const auto* upsert = std::get_if<UpsertPoints>(&mutation)) {
    for (size_t i = 0; i < upsert->points.size(); ++i) {
      SVGDB_RETURN_IF_ERROR(At("points", i, CheckPoint(upsert->points[i], spec)));
    }
    return absl::OkStatus();
  }
  if (const auto* update = std::get_if<UpdatePayloads>(&mutation)) {
    SVGDB_RETURN_IF_ERROR(At("set", CheckPayloadSize(update->set.size())));
    SVGDB_RETURN_IF_ERROR(CheckSetPaths(update->set_paths));
    for (size_t i = 0; i < update->remove.size(); ++i) {
      SVGDB_RETURN_IF_ERROR(At("remove", i, CheckFieldPath(update->remove[i])));
    }
  }
  return CheckSelector(*SelectorOf(mutation));
}

absl::Status Validate(const GetRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckProjection(request.projection));
  const std::vector<PointId>& ids = request.ids;
  if (!ids.empty())
    SVGDB_RETURN_IF_ERROR(CheckRange("the length of ids", ids.size(), kMaxHitsPerCall));
  for (size_t i = 0; i < ids.size(); ++i) SVGDB_RETURN_IF_ERROR(At("ids", i, CheckId(ids[i])));
  return absl::OkStatus();
}

absl::Status Validate(const ScrollRequest& request) {
  SVGDB_RETURN_IF_ERROR(CheckRange("max_bytes", request.max_bytes, kMaxPageBytes));
  SVGDB_RETURN_IF_ERROR(CheckRange("limit", request.limit, kMaxPagePoints));
  return CheckProjection(request.projection);
}

absl::Status Validate(const SearchRequest& request, const CollectionSpec& spec) {
  SVGDB_RETURN_IF_ERROR(CheckProjection(request.projection));
  const size_t parts = request.within_groups.empty() ? 0 : request.search.AllParts().size();
  for (const GroupOfQuery& group : request.within_groups) {
    if (!request.search.group_by.has_value() || group.query >= parts)
      return absl::InvalidArgumentError("read.groups names a query that is not there");
  }
  return CheckSearch(request.search, spec);
}

}  // namespace svgdb::api
