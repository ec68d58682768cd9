#include "server/api/messages/decode.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr size_t kMaxFacetValues = 16'384;

template <typename T>
std::optional<T> IfSet(bool is_set, T value) {
  return is_set ? std::optional(value) : std::nullopt;
}

api::Spread DecodeSpread(const auto& request) {
  return {IfSet(request.has_shards(), request.shards()),
          IfSet(request.has_replicas(), request.replicas())};
}

api::Projection DecodeProjection(const v1::Projection& projection) {
  return {projection.vector(),
          projection.payload(),
          {projection.payload_fields().begin(), projection.payload_fields().end()},
          projection.all_vectors(),
          {projection.vector_names().begin(), projection.vector_names().end()}};
}

// Get, Scroll and Sample return every part of a point unless they are told otherwise.
api::Projection ProjectionOrAll(const auto& request) {
  return request.has_projection()
             ? DecodeProjection(request.projection())
             : api::Projection{.vector = true, .payload = true, .all_vectors = true};
}

absl::StatusOr<std::string> DecodeWirePayload(const v1::Payload& payload) {
  if (payload.fields().empty()) return "";
  SVGDB_ASSIGN_OR_RETURN(const Json object, DecodeObject(payload));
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

absl::Status DecodeVectors(const google::protobuf::Map<std::string, v1::VectorValue>& messages,
                           FieldValues& vectors) {
  if (messages.empty()) return absl::OkStatus();
  for (const auto& [name, message] : messages) {
    if (name.empty() && !vectors.empty() && vectors.front().name.empty())
      return absl::InvalidArgumentError(R"( has both vector and vectors[""]; set only one)");
    absl::StatusOr<std::optional<VectorValue>> value = DecodeVector(message);
    if (!value.ok()) return At(".vectors[" + Quote(name) + "]", value.status());
    vectors.emplace_back(kDefaultField, *std::move(value)).name = name;
  }
  // A map has no order, and the same request should always get the same error.
  std::ranges::sort(vectors, {}, &FieldValue::name);
  return absl::OkStatus();
}

absl::StatusOr<PointWrite> DecodePoint(const v1::Point& point) {
  PointWrite write;
  SVGDB_ASSIGN_OR_RETURN(write.id, At(".id", DecodeId(point.id())));
  if (point.has_vector()) {
    SVGDB_ASSIGN_OR_RETURN(VectorValue vector, At(".vector", DecodeVector(point.vector())));
    write.vectors.emplace_back(kDefaultField, std::move(vector));
  }
  SVGDB_RETURN_IF_ERROR(DecodeVectors(point.vectors(), write.vectors));
  SVGDB_ASSIGN_OR_RETURN(write.payload, At(".payload", DecodeWirePayload(point.payload())));
  return write;
}

absl::StatusOr<PointWrite> DecodePoint(const v1::PointVectors& point) {
  PointWrite write;
  SVGDB_ASSIGN_OR_RETURN(write.id, At(".id", DecodeId(point.id())));
  SVGDB_RETURN_IF_ERROR(DecodeVectors(point.vectors(), write.vectors));
  return write;
}

absl::StatusOr<Conditions> DecodeConditions(const auto& request) {
  SVGDB_ASSIGN_OR_RETURN(Filter only_if, DecodeFilter(request.only_if(), "only_if"));
  return Conditions{std::move(only_if)};
}

// `Kind` is a mutation that has points.
template <typename Kind>
absl::StatusOr<Kind> DecodeWrittenPoints(const auto& request) {
  Kind mutation;
  mutation.points.reserve(request.points_size());
  for (const auto& message : request.points()) {
    SVGDB_ASSIGN_OR_RETURN(PointWrite write,
                           At("points", mutation.points.size(), DecodePoint(message)));
    mutation.points.push_back(std::move(write));
  }
  SVGDB_ASSIGN_OR_RETURN(mutation.conditions, DecodeConditions(request));
  return mutation;
}

// Leaves out the query's rerank.
absl::StatusOr<Query> DecodeSingleQuery(const v1::Query& message) {
  Query query{.by = {}, .vector_name = message.vector_name()};
  if (message.has_text()) {
    query.by = TextQuery{message.text().text(), message.text().field()};
  } else if (message.has_id()) {
    SVGDB_ASSIGN_OR_RETURN(query.by, At(".id", DecodeId(message.id())));
  } else if (message.has_sparse()) {
    SVGDB_ASSIGN_OR_RETURN(query.by, At(".sparse", DecodeVector(message.sparse())));
  } else if (message.has_multi()) {
    SVGDB_ASSIGN_OR_RETURN(query.by, At(".multi", DecodeVector(message.multi())));
  } else {
    SVGDB_ASSIGN_OR_RETURN(query.by, At(".vector", DecodeVector(message.vector())));
  }
  return query;
}

absl::StatusOr<Query> DecodePart(const v1::Query& message) {
  if (message.has_hybrid())
    return absl::InvalidArgumentError(" is hybrid itself; put its queries into the outer one");
  if (message.has_rerank())
    return absl::InvalidArgumentError(" has a rerank; set it on the hybrid query instead");
  return DecodeSingleQuery(message);
}

absl::StatusOr<Query> DecodeHybrid(const v1::HybridQuery& message) {
  if (!v1::Fusion_IsValid(message.fusion()))
    return absl::InvalidArgumentError(".fusion is unknown; use FUSION_SCORES or FUSION_RRF");
  HybridQuery hybrid{
      .parts = {},
      .weights = {message.weights().begin(), message.weights().end()},
      .fusion = message.fusion() == v1::FUSION_RRF ? Fusion::kReciprocalRank : Fusion::kScores,
      .depth = IfSet<size_t>(message.has_depth(), message.depth())};
  for (const v1::Query& query : message.queries()) {
    SVGDB_ASSIGN_OR_RETURN(Query part, At(".queries", hybrid.parts.size(), DecodePart(query)));
    hybrid.parts.push_back(std::move(part));
  }
  return Query{std::move(hybrid)};
}

absl::StatusOr<Query> DecodeQuery(const v1::Query& message) {
  SVGDB_ASSIGN_OR_RETURN(Query query, message.has_hybrid()
                                          ? At(".hybrid", DecodeHybrid(message.hybrid()))
                                          : DecodeSingleQuery(message));
  query.vector_name = message.vector_name();
  if (!message.has_rerank()) return query;
  const v1::Rerank& rerank = message.rerank();
  SVGDB_ASSIGN_OR_RETURN(std::optional<VectorValue> vector,
                         At(".rerank.vector", DecodeVector(rerank.vector())));
  if (!vector.has_value()) return absl::InvalidArgumentError(".rerank.vector is not set");
  query.rerank = {rerank.vector_name(), *std::move(vector),
                  IfSet<size_t>(rerank.has_depth(), rerank.depth())};
  return query;
}

absl::StatusOr<std::vector<FieldSpec>> DecodeVectorSpecs(
    const char* list, const google::protobuf::RepeatedPtrField<v1::VectorSpec>& messages) {
  std::vector<FieldSpec> fields;
  for (const v1::VectorSpec& message : messages) {
    SVGDB_ASSIGN_OR_RETURN(FieldSpec field, At(list, fields.size(), Decode(message)));
    fields.push_back(std::move(field));
  }
  return fields;
}

TextFieldSpecs DecodeTextFields(const google::protobuf::RepeatedPtrField<v1::TextField>& messages) {
  TextFieldSpecs fields;
  for (const v1::TextField& message : messages)
    fields.push_back({message.name(), message.language()});
  return fields;
}

absl::StatusOr<SearchSpec> DecodeSearchSpec(const v1::SearchRequest& request) {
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
    SVGDB_ASSIGN_OR_RETURN(Query decoded, At("queries", search.queries.size(), DecodeQuery(query)));
    search.queries.push_back(std::move(decoded));
  }
  return search;
}

}  // namespace

absl::StatusOr<api::CreateRequest> Decode(const v1::CreateCollectionRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(const Metric metric, Decode(request.metric()));
  SVGDB_ASSIGN_OR_RETURN(auto vectors, DecodeVectorSpecs("vectors", request.vectors()));
  return api::CreateRequest{
      .name = request.name(),
      .dimension = request.dimension(),
      .metric = metric,
      .vectors_on_disk = request.vectors_on_disk(),
      .target_recall = IfSet(request.has_target_recall(), request.target_recall()),
      .spread = DecodeSpread(request),
      .learning = !request.has_learning() || request.learning(),
      .text_fields = DecodeTextFields(request.text_fields()),
      .vectors = std::move(vectors),
      .expiry_field = request.expiry_field(),
      .shard_separator = request.shard_separator()};
}

absl::StatusOr<api::UpdateCollectionRequest> Decode(const v1::UpdateCollectionRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(auto added, DecodeVectorSpecs("add_vectors", request.add_vectors()));
  return api::UpdateCollectionRequest{
      request.name(),
      {.target_recall = IfSet(request.has_target_recall(), request.target_recall()),
       .learning = IfSet(request.has_learning(), request.learning()),
       .text_fields =
           IfSet(request.has_text_fields(), DecodeTextFields(request.text_fields().fields())),
       .expiry_field = IfSet(request.has_expiry_field(), request.expiry_field()),
       .add_vectors = std::move(added),
       .drop_vectors = {request.drop_vectors().begin(), request.drop_vectors().end()}},
      IfSet(request.has_replicas(), request.replicas())};
}

api::ListRequest Decode(const v1::ListCollectionsRequest& request) {
  return {request.after(), IfSet(request.has_limit(), request.limit())};
}

api::UpdateAliasesRequest Decode(const v1::UpdateAliasesRequest& request) {
  Aliases set;
  for (const v1::Alias& alias : request.set()) set[alias.name()] = alias.collection();
  return {{request.remove().begin(), request.remove().end()}, std::move(set)};
}

api::RestoreRequest Decode(const v1::RestoreRequest& request) {
  return {request.name(), DecodeSpread(request)};
}

api::UpdateNodeRequest Decode(const v1::UpdateNodeRequest& request) {
  return {request.name(), IfSet(request.has_draining(), request.draining())};
}

absl::StatusOr<Mutation> Decode(const v1::UpsertRequest& request) {
  return DecodeWrittenPoints<UpsertPoints>(request);
}

absl::StatusOr<Mutation> Decode(const v1::ReplaceRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(ReplacePoints replace, DecodeWrittenPoints<ReplacePoints>(request));
  SVGDB_ASSIGN_OR_RETURN(replace.selector, DecodeFilter(request.filter()));
  return replace;
}

absl::StatusOr<Mutation> Decode(const v1::UpdateVectorsRequest& request) {
  return DecodeWrittenPoints<UpdateVectors>(request);
}

absl::StatusOr<Mutation> Decode(const v1::DeleteRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(Selector selector, DecodeSelector(request.selector()));
  SVGDB_ASSIGN_OR_RETURN(Conditions conditions, DecodeConditions(request));
  return DeletePoints{std::move(selector), std::move(conditions)};
}

absl::StatusOr<Mutation> Decode(const v1::UpdatePayloadRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(Selector selector, DecodeSelector(request.selector()));
  SVGDB_ASSIGN_OR_RETURN(std::string set, At("set", DecodeWirePayload(request.set())));
  SVGDB_ASSIGN_OR_RETURN(std::string set_paths,
                         At("set_paths", DecodeWirePayload(request.set_paths())));
  SVGDB_ASSIGN_OR_RETURN(Conditions conditions, DecodeConditions(request));
  return UpdatePayloads{.selector = std::move(selector),
                        .clear = request.clear(),
                        .remove = {request.remove().begin(), request.remove().end()},
                        .set = std::move(set),
                        .set_paths = std::move(set_paths),
                        .conditions = std::move(conditions)};
}

absl::StatusOr<api::GetRequest> Decode(const v1::GetRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<PointId> ids, DecodeIds("ids", request.ids()));
  return api::GetRequest{request.collection(), std::move(ids), ProjectionOrAll(request),
                         request.allow_stale()};
}

absl::StatusOr<api::CountRequest> Decode(const v1::CountRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(Filter filter, DecodeFilter(request.filter()));
  return api::CountRequest{request.collection(), std::move(filter), &request.filter(),
                           request.allow_stale()};
}

absl::StatusOr<api::FacetRequest> Decode(const v1::FacetRequest& request) {
  api::FacetRequest facet{.collection = request.collection(),
                          .field = request.field(),
                          .filter_message = &request.filter(),
                          .allow_stale = request.allow_stale()};
  SVGDB_ASSIGN_OR_RETURN(facet.filter, DecodeFilter(request.filter()));
  if (request.has_limit()) facet.limit = request.limit();
  SVGDB_RETURN_IF_ERROR(CheckRange("limit", facet.limit, kMaxFacetValues));
  return facet;
}

absl::StatusOr<api::ScrollRequest> Decode(const v1::ScrollRequest& request) {
  api::ScrollRequest scroll;
  scroll.collection = request.collection();
  scroll.order = {request.order_by().field(), request.order_by().descending()};
  if (request.has_order_by())
    SVGDB_RETURN_IF_ERROR(At("order_by.field", CheckFieldPath(scroll.order.field)));
  SVGDB_ASSIGN_OR_RETURN(scroll.cursor, api::DecodeCursor(request.cursor(), scroll.order));
  SVGDB_ASSIGN_OR_RETURN(scroll.filter, DecodeFilter(request.filter()));
  scroll.filter_message = &request.filter();
  if (request.has_limit()) scroll.limit = request.limit();
  if (request.has_max_bytes()) scroll.max_bytes = request.max_bytes();
  scroll.projection = ProjectionOrAll(request);
  scroll.allow_stale = request.allow_stale();
  return scroll;
}

absl::StatusOr<api::SampleRequest> Decode(const v1::SampleRequest& request) {
  api::SampleRequest sample{.collection = request.collection(),
                            .filter_message = &request.filter(),
                            .seed = request.seed(),
                            .projection = ProjectionOrAll(request),
                            .allow_stale = request.allow_stale()};
  SVGDB_ASSIGN_OR_RETURN(sample.filter, DecodeFilter(request.filter()));
  if (request.has_limit()) sample.limit = request.limit();
  return sample;
}

absl::StatusOr<api::EdgesRequest> Decode(const v1::GetEdgesRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<PointId> ids, DecodeIds("ids", request.ids()));
  return api::EdgesRequest{request.collection(), std::move(ids), request.vector_name(),
                           request.allow_stale()};
}

absl::StatusOr<api::SearchRequest> Decode(const v1::SearchRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(SearchSpec search, DecodeSearchSpec(request));
  return api::SearchRequest{
      .collection = request.collection(),
      .search = std::move(search),
      .filter_message = &request.filter(),
      .projection = DecodeProjection(request.projection()),
      .explain = request.explain(),
      .allow_stale = request.allow_stale(),
      .within_groups = {},
      .diversity = request.diversity(),
      .diversity_depth = IfSet<size_t>(request.has_diversity_depth(), request.diversity_depth())};
}

}  // namespace svgdb
