#include "server/cluster/coordinator/remote_reads.h"

#include <utility>

#include "core/base/status_macros.h"
#include "server/api/messages/decode_values.h"
#include "server/api/messages/encode.h"
#include "server/cluster/text_statistics.h"

namespace svgdb::cluster {
namespace {

pb::Read ReadOf(pb::ReadKind kind, std::string request) {
  pb::Read read;
  read.set_kind(kind);
  read.set_request(std::move(request));
  return read;
}

void EncodeProjection(const api::Projection& projection, v1::Projection& out) {
  // A node of the first release knows only this flag.
  out.set_vector(projection.vector || projection.all_vectors || !projection.vector_names.empty());
  out.set_all_vectors(projection.all_vectors);
  for (const std::string& name : projection.vector_names) out.add_vector_names(name);
  out.set_packed(true);
  out.set_payload(projection.payload);
  for (const std::string& field : projection.payload_fields) out.add_payload_fields(field);
}

void EncodeQuery(const Query& query, v1::Query& out) {
  out.mutable_vector_name()->assign(query.vector_name);
  if (const std::optional<RerankQuery>& rerank = query.rerank) {
    out.mutable_rerank()->mutable_vector_name()->assign(rerank->vector_name);
    Encode(rerank->vector, /*packed=*/true, *out.mutable_rerank()->mutable_vector());
    if (rerank->depth.has_value()) out.mutable_rerank()->set_depth(*rerank->depth);
  }
  if (const auto* vector = query.As<VectorValue>()) {
    v1::VectorValue value;
    Encode(*vector, /*packed=*/true, value);
    if (value.has_dense()) out.set_allocated_vector(value.release_dense());
    if (value.has_sparse()) out.set_allocated_sparse(value.release_sparse());
    if (value.has_multi()) out.set_allocated_multi(value.release_multi());
  } else if (const auto* id = query.As<PointId>()) {
    Encode(*id, *out.mutable_id());
  } else if (const auto* text = query.As<TextQuery>()) {
    out.mutable_text()->mutable_text()->assign(text->text);
    out.mutable_text()->set_field(text->field);
  } else {
    const auto& hybrid = *query.As<HybridQuery>();
    for (const Query& part : hybrid.parts) EncodeQuery(part, *out.mutable_hybrid()->add_queries());
    out.mutable_hybrid()->mutable_weights()->Add(hybrid.weights.begin(), hybrid.weights.end());
    if (hybrid.fusion == Fusion::kReciprocalRank) out.mutable_hybrid()->set_fusion(v1::FUSION_RRF);
    if (hybrid.depth.has_value()) out.mutable_hybrid()->set_depth(*hybrid.depth);
  }
}

// Parses a Response and passes it to `decode`, which returns a status.
template <typename Response>
absl::Status ParseReply(const std::string& bytes, const auto& decode) {
  google::protobuf::Arena arena;
  Response& response = *google::protobuf::Arena::CreateMessage<Response>(&arena);
  if (response.ParseFromString(bytes) && decode(response).ok()) return absl::OkStatus();
  return absl::InternalError("a replica's reply is malformed");
}

// `message` is a v1::Point or a v1::Hit.
absl::Status DecodeReturnedPoint(const auto& message, api::Point& point) {
  SVGDB_ASSIGN_OR_RETURN(point.id, DecodeId(message.id()));
  SVGDB_ASSIGN_OR_RETURN(const VectorValue unnamed, DecodeVector(message.vector()));
  point.vector.assign(unnamed.values.begin(), unnamed.values.end());
  for (const auto& [name, encoded] : message.vectors()) {
    SVGDB_ASSIGN_OR_RETURN(const std::optional<VectorValue> vector, DecodeVector(encoded));
    if (vector.has_value()) point.vectors.emplace_back(name, vector->Copy());
  }
  if (!message.has_payload()) return absl::OkStatus();
  SVGDB_ASSIGN_OR_RETURN(point.payload, DecodeObject(message.payload()));
  return absl::OkStatus();
}

absl::Status DecodePoints(const google::protobuf::RepeatedPtrField<v1::Point>& messages,
                          std::vector<api::Point>& points) {
  points.reserve(messages.size());
  for (const v1::Point& message : messages)
    SVGDB_RETURN_IF_ERROR(DecodeReturnedPoint(message, points.emplace_back()));
  return absl::OkStatus();
}

absl::Status DecodeHits(const google::protobuf::RepeatedPtrField<v1::Hit>& messages,
                        std::vector<api::Hit>& hits, bool& is_scored) {
  hits.reserve(messages.size());
  for (const v1::Hit& message : messages) {
    api::Hit& hit = hits.emplace_back();
    hit.distance = message.distance();
    is_scored = message.has_score();
    SVGDB_RETURN_IF_ERROR(DecodeReturnedPoint(message, hit.point));
  }
  return absl::OkStatus();
}

Explanation DecodeExplanation(const v1::Explanation& message) {
  Explanation explanation;
  for (const Plan plan : {Plan::kWalk, Plan::kFilteredWalk, Plan::kWalkThenScan,
                          Plan::kApproximateScan, Plan::kKeywords, Plan::kSparse, Plan::kHybrid}) {
    if (Encode(plan) == message.plan()) explanation.plan = plan;
  }
  for (const Basis basis : {Basis::kFewMatches, Basis::kQueries, Basis::kStoredPoints,
                            Basis::kNoEvidence, Basis::kDefaultWindow}) {
    if (Encode(basis) == message.basis()) explanation.basis = basis;
  }
  explanation.samples = message.samples();
  explanation.matches = message.matches();
  explanation.window = message.window();
  explanation.stats.hops = message.hops();
  explanation.stats.distance_computations = message.distance_computations();
  explanation.postings = message.postings();
  explanation.reranked = message.reranked();
  for (const v1::Explanation& part : message.parts())
    explanation.parts.push_back(DecodeExplanation(part));
  return explanation;
}

absl::StatusOr<api::SearchResult> DecodeResult(const v1::SearchResult& message) {
  api::SearchResult result;
  SVGDB_RETURN_IF_ERROR(DecodeHits(message.hits(), result.hits, result.is_scored));
  for (const v1::Group& encoded : message.groups()) {
    api::Group& group = result.groups.emplace_back();
    SVGDB_ASSIGN_OR_RETURN(group.key, DecodeScalar(encoded.key()));
    SVGDB_RETURN_IF_ERROR(DecodeHits(encoded.hits(), group.hits, result.is_scored));
  }
  if (message.has_explanation()) result.explanation = DecodeExplanation(message.explanation());
  return result;
}

// `message` is a v1::VectorInfo or a v1::Collection. A node of an earlier release sends only the
// mean recall, and `target` then stands for the requested one.
VectorStats DecodeVectorStats(const std::string& name, const auto& message, double target) {
  VectorStats stats{{name, {}}, message.points(), message.memory_bytes()};
  stats.graph.live_nodes = message.graph().nodes();
  stats.graph.deleted_nodes = message.graph().deleted_nodes();
  stats.graph.mean_degree = message.graph().mean_degree();
  stats.graph.learned_edges = message.graph().learned_edges();
  const v1::RecallInfo& recall = message.recall();
  stats.recall = {std::nullopt, recall.k(), recall.window(), recall.samples(),
                  recall.from_queries()};
  if (!recall.has_measured()) return stats;
  stats.recall.measured = recall.has_requested()
                              ? MeasuredRecall{recall.measured(), recall.fifth_percentile(),
                                               recall.requested(), recall.measured_searches()}
                              : MeasuredRecall{recall.measured(), recall.measured(), target};
  return stats;
}

}  // namespace

pb::Read EncodeRead(const api::StatsRequest& request) {
  pb::Read read = ReadOf(pb::READ_KIND_DESCRIBE, "");
  read.set_without_loading(request.detail == api::Detail::kWithoutLoading);
  return read;
}

pb::Read EncodeRead(const api::GetRequest& request) {
  v1::GetRequest message;
  for (const PointId& id : request.ids) Encode(id, *message.add_ids());
  EncodeProjection(request.projection, *message.mutable_projection());
  return ReadOf(pb::READ_KIND_GET, message.SerializeAsString());
}

pb::Read EncodeRead(const api::CountRequest& request) {
  v1::CountRequest message;
  *message.mutable_filter() = *request.filter_message;
  return ReadOf(pb::READ_KIND_COUNT, message.SerializeAsString());
}

pb::Read EncodeRead(const api::FacetRequest& request) {
  const bool wants_all = request.limit == api::FacetRequest::kAllValues;
  v1::FacetRequest message;
  message.set_field(request.field);
  *message.mutable_filter() = *request.filter_message;
  if (!wants_all) message.set_limit(request.limit);
  pb::Read read = ReadOf(pb::READ_KIND_FACET, message.SerializeAsString());
  read.set_all_values(wants_all);
  return read;
}

pb::Read EncodeRead(const api::ScrollRequest& request) {
  v1::ScrollRequest message;
  *message.mutable_filter() = *request.filter_message;
  if (request.cursor.after.has_value())
    message.set_cursor(api::EncodeBareCursor(request.order, *request.cursor.after));
  if (!request.order.field.empty()) {
    message.mutable_order_by()->set_field(request.order.field);
    message.mutable_order_by()->set_descending(request.order.descending);
  }
  message.set_limit(request.limit);
  message.set_max_bytes(request.max_bytes);
  EncodeProjection(request.projection, *message.mutable_projection());
  return ReadOf(pb::READ_KIND_SCROLL, message.SerializeAsString());
}

pb::Read EncodeRead(const api::SampleRequest& request) {
  v1::SampleRequest message;
  *message.mutable_filter() = *request.filter_message;
  message.set_limit(request.limit);
  message.set_seed(request.seed);
  EncodeProjection(request.projection, *message.mutable_projection());
  return ReadOf(pb::READ_KIND_SAMPLE, message.SerializeAsString());
}

pb::Read EncodeRead(const api::EdgesRequest& request) {
  v1::GetEdgesRequest message;
  for (const PointId& id : request.ids) Encode(id, *message.add_ids());
  message.set_vector_name(request.vector_name);
  return ReadOf(pb::READ_KIND_EDGES, message.SerializeAsString());
}

pb::Read EncodeRead(const api::SearchRequest& request) {
  const SearchSpec& search = request.search;
  v1::SearchRequest message;
  for (const Query& query : search.queries) EncodeQuery(query, *message.add_queries());
  message.set_k(search.options.k);
  if (search.options.window != 0) message.set_window(search.options.window);
  message.set_exact(search.options.exact);
  message.set_max_distance(static_cast<float>(search.options.max_distance));
  if (search.target_recall.has_value()) message.set_target_recall(*search.target_recall);
  if (search.group_by.has_value()) {
    message.mutable_group_by()->set_field(search.group_by->field);
    message.mutable_group_by()->set_size(search.group_by->size);
  }
  *message.mutable_filter() = *request.filter_message;
  EncodeProjection(request.projection, *message.mutable_projection());
  message.set_explain(request.explain);

  pb::Read read = ReadOf(pb::READ_KIND_SEARCH, message.SerializeAsString());
  read.set_client(search.client);
  read.set_unfused(search.unfused);
  for (const Query* part : search.AllParts()) {
    const auto* text = part->As<TextQuery>();
    if (text != nullptr && text->statistics != nullptr)
      AppendStatistics(*text->statistics, *read.mutable_statistics());
  }
  for (const api::GroupOfQuery& group : request.within_groups) {
    pb::GroupOfQuery& encoded = *read.add_groups();
    encoded.set_query(group.query);
    EncodeValue(group.key, *encoded.mutable_key());
  }
  return read;
}

pb::Read EncodeRead(const api::TextStatisticsRequest& request) {
  v1::SearchRequest message;
  for (const TextQuery& query : request.queries) EncodeQuery({query}, *message.add_queries());
  return ReadOf(pb::READ_KIND_TEXT_STATISTICS, message.SerializeAsString());
}

absl::Status DecodeReply(const std::string& bytes, api::StatsRead& read) {
  return ParseReply<v1::Collection>(bytes, [&](const v1::Collection& message) {
    read.reply = {.points = message.points(),
                  .memory_bytes = message.memory_bytes(),
                  .is_unloaded = message.unloaded()};
    for (const v1::VectorInfo& vector : message.vectors())
      read.reply.vectors.push_back(DecodeVectorStats(vector.spec().name(), vector, 0));
    // A node of an earlier release has only the unnamed vector, and lists none.
    if (message.vectors().empty())
      read.reply.vectors.push_back(DecodeVectorStats("", message, message.target_recall()));
    for (const v1::TextFieldInfo& field : message.text_fields()) {
      read.reply.text_fields.push_back({.spec = {field.name(), field.language(), field.analyzer()},
                                        .ready = field.ready(),
                                        .points = field.points(),
                                        .memory_bytes = field.memory_bytes(),
                                        .analyzer_changed = field.analyzer_changed()});
    }
    return absl::OkStatus();
  });
}

absl::Status DecodeReply(const std::string& bytes, api::GetRead& read) {
  return ParseReply<v1::GetResponse>(bytes, [&](const v1::GetResponse& message) {
    read.reply.clear();
    return DecodePoints(message.points(), read.reply);
  });
}

absl::Status DecodeReply(const std::string& bytes, api::CountRead& read) {
  return ParseReply<v1::CountResponse>(bytes, [&](const v1::CountResponse& message) {
    read.reply = message.count();
    return absl::OkStatus();
  });
}

absl::Status DecodeReply(const std::string& bytes, api::FacetRead& read) {
  return ParseReply<v1::FacetResponse>(bytes, [&](const v1::FacetResponse& message) {
    read.reply.clear();
    for (const v1::FacetValue& each : message.values()) {
      SVGDB_ASSIGN_OR_RETURN(const Json value, DecodeScalar(each.value()));
      read.reply.push_back({TermOf(value), each.count()});
    }
    return absl::OkStatus();
  });
}

absl::Status DecodeReply(const std::string& bytes, api::ScrollRead& read) {
  return ParseReply<v1::ScrollResponse>(bytes, [&](const v1::ScrollResponse& message) {
    if (message.points().empty() && !message.next_cursor().empty())
      return absl::InternalError("an empty page has a cursor");
    read.reply = {.next_cursor = message.next_cursor()};
    return DecodePoints(message.points(), read.reply.points);
  });
}

absl::Status DecodeReply(const std::string& bytes, api::SampleRead& read) {
  return ParseReply<v1::SampleResponse>(bytes, [&](const v1::SampleResponse& message) {
    read.reply.clear();
    return DecodePoints(message.points(), read.reply);
  });
}

absl::Status DecodeReply(const std::string& bytes, api::EdgesRead& read) {
  return ParseReply<v1::GetEdgesResponse>(bytes, [&](const v1::GetEdgesResponse& message) {
    read.reply.clear();
    for (const v1::PointEdges& point : message.points()) {
      PointEdges& edges = read.reply.emplace_back();
      SVGDB_ASSIGN_OR_RETURN(edges.id, DecodeId(point.id()));
      SVGDB_ASSIGN_OR_RETURN(edges.neighbors, DecodeIds("neighbors", point.neighbors()));
    }
    return absl::OkStatus();
  });
}

absl::Status DecodeReply(const std::string& bytes, api::SearchRead& read) {
  return ParseReply<v1::SearchResponse>(bytes, [&](const v1::SearchResponse& message) {
    if (std::cmp_not_equal(message.results_size(), read.request->results()))
      return absl::InternalError("it has the wrong number of results");
    for (int i = 0; i < message.results_size(); ++i) {
      SVGDB_ASSIGN_OR_RETURN(api::SearchResult result, DecodeResult(message.results(i)));
      read.reply(i, std::move(result));
    }
    return absl::OkStatus();
  });
}

absl::Status DecodeReply(const std::string& bytes, api::TextStatisticsRead& read) {
  return ParseReply<pb::TextStatisticsList>(bytes, [&](const pb::TextStatisticsList& message) {
    read.reply = DecodeStatistics(message);
    if (read.reply.size() == read.request->queries.size()) return absl::OkStatus();
    return absl::InternalError("it has the wrong number of statistics");
  });
}

}  // namespace svgdb::cluster
