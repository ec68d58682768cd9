#include "server/api/messages/encode.h"

#include "core/base/bytes.h"

namespace svgdb {
namespace {

void EncodeValues(std::span<const float> values, bool packed, v1::Vector& out) {
  if (packed) {
    out.mutable_packed()->assign(AsBytes(values));
  } else {
    out.mutable_values()->Add(values.begin(), values.end());
  }
}

// `Message` is v1::Point or v1::Hit.
template <typename Message>
void EncodePoint(const api::Point& point, bool packed, Message& out) {
  Encode(point.id, *out.mutable_id());
  if (!point.payload.is_null()) EncodeObject(point.payload, *out.mutable_payload());
  if (!point.vector.empty()) EncodeValues(point.vector, packed, *out.mutable_vector());
  for (const auto& [name, vector] : point.vectors)
    Encode(vector, packed, (*out.mutable_vectors())[name]);
}

void EncodeHits(std::span<const api::Hit> hits, bool is_scored, bool packed,
                google::protobuf::RepeatedPtrField<v1::Hit>& out) {
  out.Reserve(static_cast<int>(hits.size()));
  for (const api::Hit& hit : hits) {
    v1::Hit& encoded = *out.Add();
    encoded.set_distance(hit.distance);
    if (is_scored) encoded.set_score(-hit.distance);
    EncodePoint(hit.point, packed, encoded);
  }
}

void EncodeExplanation(const Explanation& explanation, v1::Explanation& out) {
  out.set_plan(Encode(explanation.plan));
  out.set_matches(explanation.matches);
  out.set_window(explanation.window);
  out.set_hops(explanation.stats.hops);
  out.set_distance_computations(explanation.stats.distance_computations);
  out.set_basis(Encode(explanation.basis));
  out.set_samples(explanation.samples);
  out.set_postings(explanation.postings);
  out.set_reranked(explanation.reranked);
  for (const Explanation& part : explanation.parts) EncodeExplanation(part, *out.add_parts());
}

void EncodeTextField(const TextFieldStats& field, v1::TextFieldInfo& out) {
  out.set_name(field.spec.name);
  out.set_language(field.spec.language);
  out.set_ready(field.ready);
  out.set_points(field.points);
  out.set_memory_bytes(field.memory_bytes);
  out.set_analyzer(field.spec.analyzer);
  out.set_analyzer_changed(field.analyzer_changed);
}

void EncodeVectorSpec(const FieldSpec& field, v1::VectorSpec& out) {
  out.set_name(field.name);
  out.set_kind(field.kind == VectorKind::kSparse ? v1::VECTOR_KIND_SPARSE : v1::VECTOR_KIND_DENSE);
  if (field.kind == VectorKind::kMulti) out.set_kind(v1::VECTOR_KIND_MULTI);
  out.set_dimension(field.space.dimension);
  out.set_metric(Encode(field.space.metric));
  out.set_vectors_on_disk(field.space.on_disk);
  out.set_dtype(field.space.dtype == Dtype::kFloat16 ? v1::DTYPE_FLOAT16 : v1::DTYPE_FLOAT32);
}

void EncodeVectorStats(const VectorStats& stats, v1::VectorInfo& out) {
  EncodeVectorSpec(stats.spec, *out.mutable_spec());
  out.set_points(stats.points);
  out.set_memory_bytes(stats.memory_bytes);
  if (stats.spec.kind != VectorKind::kDense) return;
  v1::GraphInfo& graph = *out.mutable_graph();
  graph.set_nodes(stats.graph.live_nodes);
  graph.set_deleted_nodes(stats.graph.deleted_nodes);
  graph.set_mean_degree(stats.graph.mean_degree);
  graph.set_max_degree(kMaxDegree);
  graph.set_learned_edges(stats.graph.learned_edges);
  v1::RecallInfo& recall = *out.mutable_recall();
  if (const std::optional<MeasuredRecall>& measured = stats.recall.measured) {
    recall.set_measured(measured->mean);
    recall.set_fifth_percentile(measured->fifth_percentile);
    recall.set_requested(measured->requested);
    recall.set_measured_searches(measured->searches);
  }
  recall.set_k(stats.recall.k);
  recall.set_window(stats.recall.window);
  recall.set_samples(stats.recall.samples);
  recall.set_from_queries(stats.recall.from_queries);
}

}  // namespace

v1::Metric Encode(Metric metric) {
  switch (metric) {
    case Metric::kL2:
      return v1::METRIC_L2;
    case Metric::kCosine:
      return v1::METRIC_COSINE;
    case Metric::kDot:
      return v1::METRIC_DOT;
    case Metric::kL1:
      return v1::METRIC_L1;
    case Metric::kHamming:
      return v1::METRIC_HAMMING;
  }
  return v1::METRIC_UNSPECIFIED;
}

v1::Plan Encode(Plan plan) {
  switch (plan) {
    case Plan::kScan:
      return v1::PLAN_SCAN;
    case Plan::kWalk:
      return v1::PLAN_WALK;
    case Plan::kFilteredWalk:
      return v1::PLAN_FILTERED_WALK;
    case Plan::kWalkThenScan:
      return v1::PLAN_WALK_THEN_SCAN;
    case Plan::kApproximateScan:
      return v1::PLAN_APPROXIMATE_SCAN;
    case Plan::kKeywords:
      return v1::PLAN_KEYWORDS;
    case Plan::kSparse:
      return v1::PLAN_SPARSE;
    case Plan::kHybrid:
      return v1::PLAN_HYBRID;
  }
  return v1::PLAN_UNSPECIFIED;
}

v1::Basis Encode(Basis basis) {
  switch (basis) {
    case Basis::kRequest:
      return v1::BASIS_REQUEST;
    case Basis::kFewMatches:
      return v1::BASIS_FEW_MATCHES;
    case Basis::kQueries:
      return v1::BASIS_QUERIES;
    case Basis::kStoredPoints:
      return v1::BASIS_STORED_POINTS;
    case Basis::kNoEvidence:
      return v1::BASIS_NO_EVIDENCE;
    case Basis::kDefaultWindow:
      return v1::BASIS_DEFAULT_WINDOW;
  }
  return v1::BASIS_UNSPECIFIED;
}

void Encode(const PointId& id, v1::PointId& out) {
  if (const auto* text = std::get_if<std::string>(&id)) return out.set_text(*text);
  out.set_number(std::get<uint64_t>(id));
}

void EncodeValue(const Json& value, v1::Value& out) {
  if (value.is_boolean()) return out.set_bool_value(value.get<bool>());
  if (value.is_number_float()) return out.set_double_value(value.get<double>());
  if (value.is_number()) return out.set_int_value(value.get<int64_t>());
  if (value.is_string()) return out.set_string_value(value.get_ref<const std::string&>());
  if (value.is_object()) return EncodeObject(value, *out.mutable_object_value());
  if (!value.is_array()) return out.set_null_value(v1::NULL_VALUE_UNSPECIFIED);
  v1::ValueList& list = *out.mutable_list_value();
  for (const Json& element : value) EncodeValue(element, *list.add_values());
}

void EncodeObject(const Json& object, v1::Payload& out) {
  for (const auto& [key, value] : object.get_ref<const Json::object_t&>()) {
    EncodeValue(value, (*out.mutable_fields())[key]);
  }
}

void Encode(const VectorValue& vector, bool packed, v1::VectorValue& out) {
  if (vector.kind == VectorKind::kSparse) {
    out.mutable_sparse()->mutable_indices()->Add(vector.indices.begin(), vector.indices.end());
    out.mutable_sparse()->mutable_values()->Add(vector.values.begin(), vector.values.end());
  } else if (vector.kind == VectorKind::kMulti) {
    out.mutable_multi()->set_dimension(vector.columns);
    EncodeValues(vector.values, packed, *out.mutable_multi()->mutable_rows());
  } else {
    EncodeValues(vector.values, packed, *out.mutable_dense());
  }
}

void Encode(const api::Point& point, bool packed, v1::Point& out) {
  EncodePoint(point, packed, out);
}

void Encode(const api::SearchResult& result, bool packed, v1::SearchResult& out) {
  EncodeHits(result.hits, result.is_scored, packed, *out.mutable_hits());
  for (const api::Group& group : result.groups) {
    v1::Group& encoded = *out.add_groups();
    EncodeValue(group.key, *encoded.mutable_key());
    EncodeHits(group.hits, result.is_scored, packed, *encoded.mutable_hits());
  }
  if (result.explanation.has_value())
    EncodeExplanation(*result.explanation, *out.mutable_explanation());
}

void Encode(const api::CollectionStats& stats, v1::Collection& out) {
  out.set_points(stats.points);
  out.set_memory_bytes(stats.memory_bytes);
  out.set_unloaded(stats.is_unloaded);
  for (const TextFieldStats& field : stats.text_fields)
    EncodeTextField(field, *out.add_text_fields());
  for (const VectorStats& vector : stats.vectors) {
    v1::VectorInfo& info = *out.add_vectors();
    EncodeVectorStats(vector, info);
    if (!vector.spec.name.empty()) continue;
    out.set_dimension(info.spec().dimension());
    out.set_metric(info.spec().metric());
    out.set_vectors_on_disk(info.spec().vectors_on_disk());
    *out.mutable_graph() = info.graph();
    *out.mutable_recall() = info.recall();
  }
}

void Encode(const api::CollectionInfo& info, v1::Collection& out) {
  out.set_name(info.spec.name);
  out.set_number(info.spec.number);
  out.set_target_recall(TargetRecallOf(info.spec));
  out.set_learning(info.spec.learning);
  for (const std::string& alias : info.aliases) out.add_aliases(alias);
  out.set_shards(info.shards);
  out.set_replicas(info.replicas);
  out.set_expiry_field(info.spec.expiry_field);
  out.set_shard_separator(info.spec.shard_separator);
  Encode(info.stats, out);
}

void Encode(const Aliases& aliases, v1::ListAliasesResponse& out) {
  for (const auto& [name, collection] : aliases) {
    v1::Alias& alias = *out.add_aliases();
    alias.set_name(name);
    alias.set_collection(collection);
  }
}

}  // namespace svgdb
