#include "client/cli/collection_format.h"

#include <iterator>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cli/vector_text.h"

namespace svgdb::cli {
namespace {

using client::JsonString;

std::string FormatBytes(double bytes) {
  constexpr const char* kUnits[] = {"KiB", "MiB", "GiB", "TiB"};
  size_t unit = 0;
  for (bytes /= 1024; bytes >= 1024 && unit + 1 < std::size(kUnits); ++unit) bytes /= 1024;
  return absl::StrFormat("%.1f %s", bytes, kUnits[unit]);
}

std::string DescribeRecall(const v1::RecallInfo& recall) {
  if (!recall.has_measured()) return "not measured yet";
  if (recall.measured() == 1 && recall.window() == 0) return "1 (searches are exact)";
  // A server of an earlier release reports only the mean.
  if (!recall.has_fifth_percentile()) return absl::StrFormat("%.3f measured", recall.measured());
  return absl::StrFormat("%.3f measured on recent queries (%d sampled); 5th percentile %.2f",
                         recall.measured(), recall.measured_searches(), recall.fifth_percentile());
}

std::string RecallToJson(bool is_known, double recall) {
  return is_known ? absl::StrFormat("%.4f", recall) : "null";
}

std::string DescribeTextField(const v1::TextFieldInfo& field) {
  return absl::StrFormat("%s (%s), %d points, %s%s%s", JsonString(field.name()),
                         field.language().empty() ? "any language" : field.language(),
                         field.points(), FormatBytes(field.memory_bytes()),
                         field.ready() ? "" : ", being indexed",
                         field.analyzer_changed() ? ", analyzer changed by an upgrade" : "");
}

std::string TextFieldToJson(const v1::TextFieldInfo& field) {
  return JsonObject()
      .AddText("name", field.name())
      .AddText("language", field.language())
      .AddJson("ready", field.ready() ? "true" : "false")
      .AddCount("points", field.points())
      .AddCount("memory_bytes", field.memory_bytes())
      .AddText("analyzer", field.analyzer())
      .AddJson("analyzer_changed", field.analyzer_changed() ? "true" : "false")
      .ToString();
}

std::string GraphToJson(const v1::GraphInfo& info) {
  JsonObject graph;
  graph.AddCount("nodes", info.nodes())
      .AddCount("deleted_nodes", info.deleted_nodes())
      .AddJson("mean_degree", client::FloatToJson(info.mean_degree()))
      .AddCount("max_degree", info.max_degree())
      .AddCount("learned_edges", info.learned_edges());
  return graph.ToString();
}

std::string RecallInfoToJson(const v1::RecallInfo& known) {
  JsonObject recall;
  recall.AddJson("measured", RecallToJson(known.has_measured(), known.measured()))
      .AddCount("k", known.k())
      .AddCount("window", known.window())
      .AddCount("samples", known.samples())
      .AddJson("from_queries", known.from_queries() ? "true" : "false")
      .AddJson("fifth_percentile",
               RecallToJson(known.has_fifth_percentile(), known.fifth_percentile()))
      .AddJson("requested", RecallToJson(known.has_requested(), known.requested()))
      .AddCount("measured_searches", known.measured_searches());
  return recall.ToString();
}

std::string DescribeVector(const v1::VectorInfo& vector) {
  return absl::StrCat(FormatVectorSpec(vector.spec()), ", ", Counted(vector.points(), "point"),
                      ", ", FormatBytes(vector.memory_bytes()),
                      vector.has_recall() ? ", recall " + DescribeRecall(vector.recall()) : "");
}

std::string VectorToJson(const v1::VectorInfo& vector) {
  const v1::VectorSpec& spec = vector.spec();
  JsonObject object;
  object.AddText("name", spec.name())
      .AddText("kind", KindName(spec))
      .AddCount("dimension", spec.dimension())
      .AddText("metric", MetricName(spec.metric()))
      .AddText("dtype", spec.dtype() == v1::DTYPE_FLOAT16 ? "float16" : "float32")
      .AddJson("vectors_on_disk", spec.vectors_on_disk() ? "true" : "false")
      .AddCount("points", vector.points())
      .AddCount("memory_bytes", vector.memory_bytes());
  if (vector.has_graph()) {
    object.AddJson("graph", GraphToJson(vector.graph()))
        .AddJson("recall", RecallInfoToJson(vector.recall()));
  }
  return object.ToString();
}

}  // namespace

std::string CollectionToJson(const v1::Collection& collection) {
  std::vector<std::string> text_fields;
  for (const v1::TextFieldInfo& field : collection.text_fields())
    text_fields.push_back(TextFieldToJson(field));
  std::vector<std::string> aliases;
  for (const std::string& alias : collection.aliases()) aliases.push_back(JsonString(alias));
  std::vector<std::string> vectors;
  for (const v1::VectorInfo& vector : collection.vectors()) vectors.push_back(VectorToJson(vector));
  return JsonObject()
      .AddText("name", collection.name())
      .AddCount("dimension", collection.dimension())
      .AddText("metric", MetricName(collection.metric()))
      .AddJson("vectors_on_disk", collection.vectors_on_disk() ? "true" : "false")
      .AddCount("points", collection.points())
      .AddJson("aliases", JsonList(aliases))
      .AddCount("memory_bytes", collection.memory_bytes())
      .AddJson("graph", GraphToJson(collection.graph()))
      .AddJson("target_recall", absl::StrFormat("%.15g", collection.target_recall()))
      .AddJson("recall", RecallInfoToJson(collection.recall()))
      .AddCount("shards", ShardsOf(collection))
      .AddCount("replicas", ReplicasOf(collection))
      .AddJson("learning", collection.learning() ? "true" : "false")
      .AddJson("text_fields", JsonList(text_fields))
      .AddJson("vectors", JsonList(vectors))
      .AddText("expiry_field", collection.expiry_field())
      .AddText("shard_separator", collection.shard_separator())
      .AddJson("unloaded", collection.unloaded() ? "true" : "false")
      .ToString();
}

void PrintList(const google::protobuf::RepeatedPtrField<v1::Collection>& collections) {
  Table table;
  table.AddRow({"NAME", "DIMENSION", "METRIC", "POINTS", "MEMORY", "ALIASES"});
  for (const v1::Collection& collection : collections) {
    const bool has_unnamed = collection.dimension() > 0;
    table.AddRow({collection.name(), has_unnamed ? absl::StrCat(collection.dimension()) : "-",
                  has_unnamed ? MetricName(collection.metric()) : "-",
                  absl::StrCat(collection.points()),
                  collection.unloaded() ? "unloaded" : FormatBytes(collection.memory_bytes()),
                  absl::StrJoin(collection.aliases(), ", ")});
  }
  table.Print();
}

void PrintDescription(const v1::Collection& collection) {
  const bool has_unnamed = collection.dimension() > 0;
  Table table;
  table.AddRow({"name", collection.name()});
  if (has_unnamed) {
    table.AddRow({"dimension", absl::StrCat(collection.dimension())});
    table.AddRow({"metric", MetricName(collection.metric())});
    table.AddRow({"vectors", collection.vectors_on_disk() ? "on disk" : "in memory"});
  }
  table.AddRow({"points", absl::StrCat(collection.points())});
  table.AddRow({"shards", absl::StrCat(ShardsOf(collection))});
  table.AddRow({"replicas", absl::StrCat(ReplicasOf(collection))});
  if (!collection.shard_separator().empty())
    table.AddRow({"shard separator", JsonString(collection.shard_separator())});
  if (!collection.expiry_field().empty())
    table.AddRow({"expiry field", JsonString(collection.expiry_field())});
  table.AddRow({"aliases", absl::StrJoin(collection.aliases(), ", ")});
  table.AddRow({"memory", FormatBytes(collection.memory_bytes())});
  table.AddRow({"target recall", absl::StrCat(collection.target_recall())});
  if (has_unnamed) table.AddRow({"recall", DescribeRecall(collection.recall())});
  table.AddRow({"learning", collection.learning() ? "on" : "off"});
  for (const v1::VectorInfo& vector : collection.vectors()) {
    if (NeedsVectorNames(collection) || vector.spec().dtype() == v1::DTYPE_FLOAT16)
      table.AddRow({"vector", DescribeVector(vector)});
  }
  for (const v1::TextFieldInfo& field : collection.text_fields())
    table.AddRow({"text field", DescribeTextField(field)});
  if (has_unnamed) {
    table.AddRow({"nodes", absl::StrCat(collection.graph().nodes())});
    table.AddRow({"deleted nodes", absl::StrCat(collection.graph().deleted_nodes())});
    table.AddRow({"mean degree", absl::StrFormat("%.1f", collection.graph().mean_degree())});
    table.AddRow({"max degree", absl::StrCat(collection.graph().max_degree())});
    table.AddRow({"learned edges", absl::StrCat(collection.graph().learned_edges())});
  }
  table.Print();
}

}  // namespace svgdb::cli
