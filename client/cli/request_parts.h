// The parameters that several commands share, and the parts of requests that they become.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/cpp/json.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cli {

inline constexpr Parameter kName{"NAME", Parameter::kRequired, "The collection"};
inline constexpr Parameter kIds{"ID", Parameter::kAny,
                                R"(Ids: 7 is a number, doc-7 and '"7"' are texts)"};
inline constexpr Parameter kFilter{"--filter", Parameter::kOptional,
                                   R"(Only points that match, such as '{"price": {"$lt": 10}}')",
                                   "JSON"};
inline constexpr Parameter kOnlyIf{
    "--only-if", Parameter::kOptional,
    R"(Skip stored points that do not match, such as '{"version": {"$lt": 5}}')", "JSON"};
inline constexpr Parameter kUsing{"--using", Parameter::kOptional,
                                  "The named vector that the file's vectors are for", "VECTOR"};
inline constexpr Parameter kFields{"--fields", Parameter::kAny, "Show only these payload fields",
                                   "A,B.C"};
inline constexpr Parameter kWithVector{"--with-vector", Parameter::kFlag, "Show vectors"};
inline constexpr Parameter kMetric{"--metric", Parameter::kOptional,
                                   "The distance of a new collection; default l2",
                                   "l2|cosine|dot|l1|hamming"};
inline constexpr Parameter kVectorsOnDisk{
    "--vectors-on-disk", Parameter::kFlag,
    "A new collection keeps only compressed vectors in memory"};

inline constexpr Parameter kDtype{"--dtype", Parameter::kOptional,
                                  "The precision of a new collection's vectors; default float32",
                                  "float32|float16"};
inline constexpr Parameter kVectorSpecs{
    "--vectors", Parameter::kAny,
    "Named vectors, such as body:384:cosine,splade:sparse,tokens:multi:128:float16",
    "NAME:WORD[:WORD],..."};

inline constexpr Parameter kTextFields{
    "--text-fields", Parameter::kAny,
    "The payload fields to index for keyword search, such as text:english,title",
    "FIELD[:LANGUAGE],..."};

inline constexpr Parameter kTargetRecall{
    "--target-recall", Parameter::kOptional,
    "The share of the true nearest that searches should find; default 0.95", "R"};

inline constexpr Parameter kShards{
    "--shards", Parameter::kOptional,
    "In a cluster, the parts that a new collection is split into; default 1", "N"};
inline constexpr Parameter kReplicas{"--replicas", Parameter::kOptional,
                                     "In a cluster, the nodes that hold each shard; default 2",
                                     "N"};
inline constexpr Parameter kAllowStale{
    "--allow-stale", Parameter::kFlag,
    "In a cluster, accept an answer that may lack the latest writes"};

// Reads kShards and kReplicas.
absl::Status ParseLayout(const Arguments& arguments, v1::CreateCollectionRequest& request);

// Reads declarations of vectors from the parameter `name`, as in kVectorSpecs.
absl::StatusOr<google::protobuf::RepeatedPtrField<v1::VectorSpec>> ParseVectorSpecs(
    const Arguments& arguments, const char* name);

// Reads kMetric, kDtype and kVectorsOnDisk.
absl::StatusOr<v1::VectorSpec> ParseDenseSettings(const Arguments& arguments);

// Adds the unnamed vector to a request that has its named ones. A server that predates those
// refuses the request unless it can meet all of it.
void DeclareUnnamed(const v1::VectorSpec& unnamed, v1::CreateCollectionRequest& request);

// Reads a JSON object of vectors by name from the parameter `name`, and keeps their order.
absl::StatusOr<std::vector<std::pair<std::string, v1::VectorValue>>> ParseNamedVectors(
    const Arguments& arguments, const char* name);

// Reads kTextFields. An empty value stands for no field.
google::protobuf::RepeatedPtrField<v1::TextField> ParseTextFields(const Arguments& arguments);

// Reads kTargetRecall into any request that has one.
template <typename Request>
absl::Status ParseTargetRecall(const Arguments& arguments, Request& request) {
  const auto target = arguments.Number<double>(kTargetRecall.name);
  if (target.ok() && target->has_value()) request.set_target_recall(**target);
  return target.status();
}

// Decimal digits with no leading zero are a number, a JSON string is the text in it, and anything
// else is a text as it stands.
absl::StatusOr<v1::PointId> ParseId(const std::string& text);

// Reads kIds.
absl::StatusOr<v1::PointIdList> ParseIds(const Arguments& arguments);

// Reads --vector: numbers between commas or spaces, in brackets or not.
absl::StatusOr<v1::Vector> ParseVector(const Arguments& arguments);

// Reads kFilter. If it was not given, the result matches every point.
absl::StatusOr<v1::Filter> ParseFilter(const Arguments& arguments);

// Reads kOnlyIf into any request that has one.
template <typename Request>
absl::Status ParseOnlyIf(const Arguments& arguments, Request& request) {
  if (!arguments.Has(kOnlyIf.name)) return absl::OkStatus();
  const absl::StatusOr<v1::Filter> filter = client::FilterFromJson(arguments.Text(kOnlyIf.name));
  if (filter.ok()) *request.mutable_only_if() = *filter;
  return filter.status();
}

// Reads kIds or kFilter, exactly one of which must be given.
absl::StatusOr<v1::Selector> ParseSelector(const Arguments& arguments);

// Reads kFields.
google::protobuf::RepeatedPtrField<std::string> ParseFields(const Arguments& arguments);

// Reads kFields. If it was given, the projection asks for those payload fields and no others.
v1::Projection ParseProjection(const Arguments& arguments, bool vector, bool payload);

// Reads kMetric. If it was not given, the result is METRIC_UNSPECIFIED.
absl::StatusOr<v1::Metric> ParseMetric(const Arguments& arguments);

// A server that predates clusters reports 0 shards and 0 replicas, which means one of each.
inline uint32_t ShardsOf(const v1::Collection& collection) {
  return std::max(collection.shards(), 1U);
}
inline uint32_t ReplicasOf(const v1::Collection& collection) {
  return std::max(collection.replicas(), 1U);
}

// Whether the collection has any vector but the unnamed one, or a point that lacks that one.
bool NeedsVectorNames(const v1::Collection& collection);

// Returns "l2" for METRIC_L2.
std::string MetricName(v1::Metric metric);

}  // namespace svgdb::cli
