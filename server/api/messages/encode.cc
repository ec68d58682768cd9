#include "server/api/messages/encode.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "core/base/bytes.h"
#include "core/base/status_macros.h"
#include "server/engine/collection.h"
#include "server/engine/validate.h"

namespace svgdb {
namespace {

constexpr size_t kBytesPerPoint = 128;
constexpr size_t kBytesPerPoll = 256 << 10;

void EncodeObject(const Json& object, v1::Payload& out);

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

v1::Plan EncodePlan(Plan plan) {
  switch (plan) {
    case Plan::kScan:
      return v1::PLAN_SCAN;
    case Plan::kWalk:
      return v1::PLAN_WALK;
    case Plan::kFilteredWalk:
      return v1::PLAN_FILTERED_WALK;
    case Plan::kWalkThenScan:
      return v1::PLAN_WALK_THEN_SCAN;
  }
  return v1::PLAN_UNSPECIFIED;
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

void Encode(const PointId& id, v1::PointId& out) {
  if (const auto* text = std::get_if<std::string>(&id)) return out.set_text(*text);
  out.set_number(std::get<uint64_t>(id));
}

void Encode(std::string_view payload, v1::Payload& out) {
  EncodeObject(DecodePayload(payload), out);
}

void Encode(const Aliases& aliases, v1::ListAliasesResponse& out) {
  for (const auto& [name, collection] : aliases) {
    v1::Alias& alias = *out.add_aliases();
    alias.set_name(name);
    alias.set_collection(collection);
  }
}

void Encode(const Collection& collection, v1::Collection& out) {
  const CollectionSpec& spec = collection.spec();
  out.set_name(spec.name);
  out.set_number(spec.number);
  out.set_dimension(spec.dimension);
  out.set_metric(Encode(spec.metric));
  out.set_vectors_on_disk(spec.vectors_on_disk);
  out.set_points(collection.reader().Count());
  out.set_memory_bytes(collection.memory_bytes());
  out.set_shards(1);
  out.set_replicas(1);
  const GraphStats stats = collection.index().graph().stats();
  v1::GraphInfo& graph = *out.mutable_graph();
  graph.set_nodes(stats.live_nodes);
  graph.set_deleted_nodes(stats.deleted_nodes);
  graph.set_mean_degree(stats.mean_degree);
  graph.set_max_degree(kMaxDegree);
  out.set_target_recall(collection.tuner().target());
  const RecallReport report = collection.tuner().report();
  v1::RecallInfo& recall = *out.mutable_recall();
  if (report.measured.has_value()) recall.set_measured(*report.measured);
  recall.set_k(report.k);
  recall.set_window(report.window);
  recall.set_samples(report.samples);
  recall.set_from_queries(report.from_queries);
}

const v1::Projection& ReplyEncoder::Everything() {
  static const v1::Projection everything = [] {
    v1::Projection projection;
    projection.set_vector(true);
    projection.set_payload(true);
    return projection;
  }();
  return everything;
}

ReplyEncoder::ReplyEncoder(const v1::Projection& projection, const CallContext& context)
    : projection_(projection),
      context_(context),
      fields_(projection.payload_fields().begin(), projection.payload_fields().end()) {
  std::ranges::sort(fields_);
}

absl::Status ReplyEncoder::Validate() const {
  for (int i = 0; i < projection_.payload_fields_size(); ++i) {
    SVGDB_RETURN_IF_ERROR(
        At("projection.payload_fields", i, CheckFieldPath(projection_.payload_fields(i))));
  }
  return absl::OkStatus();
}

absl::Status ReplyEncoder::Encode(const PointView& point, v1::Point& out) {
  return EncodePoint(point, out);
}

absl::Status ReplyEncoder::Serialize(const Answer& answer, bool explain, std::string& bytes) {
  alignas(8) std::array<char, 16 << 10> block;
  google::protobuf::Arena arena(block.data(), block.size());
  auto& out = *google::protobuf::Arena::CreateMessage<v1::SearchResult>(&arena);
  SVGDB_RETURN_IF_ERROR(EncodeHits(answer.hits, answer, *out.mutable_hits()));
  for (const Group& group : answer.groups) {
    SVGDB_RETURN_IF_ERROR(Charge(group.key.size()));
    v1::Group& encoded = *out.add_groups();
    EncodeValue(DecodePayload(group.key).at("key"), *encoded.mutable_key());
    SVGDB_RETURN_IF_ERROR(EncodeHits(group.hits, answer, *encoded.mutable_hits()));
  }
  if (explain) {
    v1::Explanation& explanation = *out.mutable_explanation();
    explanation.set_plan(EncodePlan(answer.explanation.plan));
    explanation.set_matches(answer.explanation.matches);
    explanation.set_window(answer.explanation.window);
    explanation.set_hops(answer.explanation.stats.hops);
    explanation.set_distance_computations(answer.explanation.stats.distance_computations);
  }
  out.SerializeToString(&bytes);
  return absl::OkStatus();
}

absl::Status ReplyEncoder::EncodeHits(std::span<const Hit> hits, const Answer& answer,
                                      google::protobuf::RepeatedPtrField<v1::Hit>& out) {
  out.Reserve(static_cast<int>(hits.size()));
  for (const Hit& hit : hits) {
    v1::Hit& encoded = *out.Add();
    encoded.set_distance(static_cast<float>(hit.distance));
    SVGDB_RETURN_IF_ERROR(EncodePoint(answer.View(hit), encoded));
  }
  return absl::OkStatus();
}

template <typename Message>
absl::Status ReplyEncoder::EncodePoint(const PointView& point, Message& out) {
  svgdb::Encode(point.id(), *out.mutable_id());
  size_t bytes = kBytesPerPoint + out.id().text().size();
  if (projection_.vector()) {
    SVGDB_ASSIGN_OR_RETURN(const std::span<const float> vector, point.vector());
    bytes += vector.size_bytes();
    if (projection_.packed()) {
      out.mutable_vector()->mutable_packed()->assign(AsBytes(vector));
    } else {
      out.mutable_vector()->mutable_values()->Add(vector.begin(), vector.end());
    }
  }
  if ((projection_.payload() || !fields_.empty()) && !point.payload().empty()) {
    // Narrowing a large payload takes time and adds little to the reply.
    if (!fields_.empty() && point.payload().size() > 1024)
      SVGDB_RETURN_IF_ERROR(context_.CheckWaiting());
    Json payload = DecodePayload(point.payload());
    if (!fields_.empty()) payload = KeepFields(payload, fields_);
    EncodeObject(payload, *out.mutable_payload());
    bytes += out.payload().SpaceUsedLong();
  }
  return Charge(bytes);
}

absl::Status ReplyEncoder::Charge(size_t bytes) {
  const size_t before = bytes_.fetch_add(bytes);
  if ((before + bytes) / kBytesPerPoll != before / kBytesPerPoll)
    SVGDB_RETURN_IF_ERROR(context_.CheckWaiting());
  // The claim is for the copy that goes on the wire.
  return before + bytes <= kMaxReplyBytes ? context_.claim(bytes) : ReplyTooLarge();
}

absl::Status ReplyTooLarge() {
  return absl::ResourceExhaustedError(
      "the reply would not fit the limit of 512 MiB; ask for fewer points at a time, or leave out "
      "vectors or payload fields");
}

}  // namespace svgdb
