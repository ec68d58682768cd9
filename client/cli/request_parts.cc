#include "client/cli/request_parts.h"

#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/vector_text.h"
#include "client/cpp/point.h"
#include "client/formats/json/json_text.h"
#include "client/formats/values/number_list.h"

namespace svgdb::cli {

using client::Excerpt;

absl::Status ParseLayout(const Arguments& arguments, v1::CreateCollectionRequest& request) {
  SVGDB_TRY_ASSIGN(const auto shards, arguments.Number<uint32_t>(kShards.name));
  if (shards) request.set_shards(*shards);
  SVGDB_TRY_ASSIGN(const auto replicas, arguments.Number<uint32_t>(kReplicas.name));
  if (replicas) request.set_replicas(*replicas);
  return absl::OkStatus();
}

absl::StatusOr<v1::PointId> ParseId(const std::string& text) {
  if (text.starts_with('"')) {
    const auto object = client::PayloadFromJson(absl::StrCat(R"({"id": )", text, "}"));
    if (!object.ok() || object->fields().size() != 1) {
      return absl::InvalidArgumentError(
          absl::StrCat("the id ", Excerpt(text), " starts with a quote but is not a JSON string"));
    }
    return client::TextId(object->fields().at("id").string_value());
  }
  const bool digits = !text.empty() && text.find_first_not_of("0123456789") == std::string::npos;
  if (!digits || (text.size() > 1 && text[0] == '0')) return client::TextId(text);
  uint64_t number = 0;
  if (absl::SimpleAtoi(text, &number)) return client::NumberId(number);
  return absl::InvalidArgumentError(absl::StrCat("the id ", client::Shorten(text, 60), " is above ",
                                                 UINT64_MAX, "; for a text id, write '",
                                                 Excerpt(text), "'"));
}

absl::StatusOr<v1::PointIdList> ParseIds(const Arguments& arguments) {
  v1::PointIdList list;
  for (const std::string& text : arguments.Texts(kIds.name)) {
    SVGDB_TRY_ASSIGN(*list.add_ids(), ParseId(text));
  }
  return list;
}

absl::StatusOr<v1::Vector> ParseVector(const Arguments& arguments) {
  std::vector<float> values;
  const absl::Status parsed =
      client::ParseNumberList(arguments.Text("--vector"), /*decimal_mark=*/'.', values);
  if (!parsed.ok()) return absl::InvalidArgumentError(absl::StrCat("--vector", parsed.message()));
  return client::PackVector(values);
}

absl::StatusOr<google::protobuf::RepeatedPtrField<v1::VectorSpec>> ParseVectorSpecs(
    const Arguments& arguments, const char* name) {
  google::protobuf::RepeatedPtrField<v1::VectorSpec> specs;
  for (const std::string& entry : arguments.List(name)) {
    SVGDB_TRY_ASSIGN(*specs.Add(), ParseVectorSpec(entry));
  }
  return specs;
}

absl::StatusOr<v1::VectorSpec> ParseDenseSettings(const Arguments& arguments) {
  v1::VectorSpec spec;
  SVGDB_TRY_ASSIGN(const v1::Metric metric, ParseMetric(arguments));
  spec.set_metric(metric);
  spec.set_vectors_on_disk(arguments.Has(kVectorsOnDisk.name));
  const std::string dtype = arguments.Text(kDtype.name);
  if (dtype == "float16") spec.set_dtype(v1::DTYPE_FLOAT16);
  if (dtype == "float16" || dtype == "float32" || !arguments.Has(kDtype.name)) return spec;
  return arguments.Refuse(kDtype.name, "float32 or float16");
}

absl::StatusOr<std::vector<std::pair<std::string, v1::VectorValue>>> ParseNamedVectors(
    const Arguments& arguments, const char* name) {
  const absl::StatusOr<client::Members> members = client::SplitJsonObject(arguments.Text(name));
  if (!members.ok())
    return arguments.Refuse(name, R"(an object of vectors by name, such as {"body": [0.1, 0.2]})");
  VectorMap parsed;
  SVGDB_TRY(ParseVectors(*members, parsed));
  std::vector<std::pair<std::string, v1::VectorValue>> vectors;
  for (const client::Field& member : *members)
    vectors.emplace_back(member.name, std::move(parsed[member.name]));
  return vectors;
}

void DeclareUnnamed(const v1::VectorSpec& unnamed, v1::CreateCollectionRequest& request) {
  if (!request.vectors().empty() || unnamed.dtype() == v1::DTYPE_FLOAT16) {
    *request.add_vectors() = unnamed;
    return;
  }
  request.set_dimension(unnamed.dimension());
  request.set_metric(unnamed.metric());
  request.set_vectors_on_disk(unnamed.vectors_on_disk());
}

bool NeedsVectorNames(const v1::Collection& collection) {
  const auto is_plain = [&](const v1::VectorInfo& vector) {
    return vector.spec().name().empty() && vector.points() == collection.points();
  };
  return collection.dimension() == 0 || !std::ranges::all_of(collection.vectors(), is_plain);
}

absl::StatusOr<v1::Filter> ParseFilter(const Arguments& arguments) {
  if (!arguments.Has(kFilter.name)) return v1::Filter();
  return client::FilterFromJson(arguments.Text(kFilter.name));
}

absl::StatusOr<v1::Selector> ParseSelector(const Arguments& arguments) {
  if (arguments.Has(kIds.name) == arguments.Has(kFilter.name)) {
    return absl::InvalidArgumentError("choose the points either by ids or by --filter");
  }
  v1::Selector selector;
  if (arguments.Has(kFilter.name)) {
    SVGDB_TRY_ASSIGN(*selector.mutable_filter(), ParseFilter(arguments));
  } else {
    SVGDB_TRY_ASSIGN(*selector.mutable_ids(), ParseIds(arguments));
  }
  return selector;
}

google::protobuf::RepeatedPtrField<std::string> ParseFields(const Arguments& arguments) {
  const std::vector<std::string> fields = arguments.List(kFields.name);
  return {fields.begin(), fields.end()};
}

google::protobuf::RepeatedPtrField<v1::TextField> ParseTextFields(const Arguments& arguments) {
  google::protobuf::RepeatedPtrField<v1::TextField> fields;
  for (const std::string& entry : arguments.List(kTextFields.name)) {
    if (entry.empty()) continue;
    const size_t colon = entry.rfind(':');
    v1::TextField& field = *fields.Add();
    field.set_name(entry.substr(0, colon));
    if (colon != std::string::npos) field.set_language(entry.substr(colon + 1));
  }
  return fields;
}

v1::Projection ParseProjection(const Arguments& arguments, bool vector, bool payload) {
  v1::Projection projection;
  projection.set_vector(vector);
  projection.set_all_vectors(vector);
  projection.set_packed(true);
  projection.set_payload(payload || arguments.Has(kFields.name));
  *projection.mutable_payload_fields() = ParseFields(arguments);
  return projection;
}

absl::StatusOr<v1::Metric> ParseMetric(const Arguments& arguments) {
  v1::Metric metric = v1::METRIC_UNSPECIFIED;
  if (!arguments.Has(kMetric.name)) return metric;
  v1::Metric_Parse("METRIC_" + absl::AsciiStrToUpper(arguments.Text(kMetric.name)), &metric);
  if (metric != v1::METRIC_UNSPECIFIED) return metric;
  return arguments.Refuse(kMetric.name, absl::StrCat("one of ", kMetric.value_name));
}

std::string MetricName(v1::Metric metric) {
  if (!v1::Metric_IsValid(metric)) return "unknown";
  return absl::AsciiStrToLower(absl::StripPrefix(v1::Metric_Name(metric), "METRIC_"));
}

}  // namespace svgdb::cli
