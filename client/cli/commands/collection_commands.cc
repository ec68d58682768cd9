// The commands `svgdb collections`, `create`, `configure`, `info` and `drop`.

#include <iterator>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cpp/client.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

constexpr Parameter kLearning{"--learning", Parameter::kOptional,
                              "Whether the graph learns from its queries; default on", "on|off"};

template <typename Request>
absl::Status ParseLearning(const Arguments& arguments, Request& request) {
  if (!arguments.Has(kLearning.name)) return absl::OkStatus();
  const std::string word = arguments.Text(kLearning.name);
  if (word != "on" && word != "off")
    return absl::InvalidArgumentError(
        absl::StrCat("--learning must be on or off, not ", JsonString(word)));
  request.set_learning(word == "on");
  return absl::OkStatus();
}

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

std::string ToJson(const v1::TextFieldInfo& field) {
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

std::string ToJson(const v1::Collection& collection) {
  std::vector<std::string> text_fields;
  for (const v1::TextFieldInfo& field : collection.text_fields())
    text_fields.push_back(ToJson(field));
  std::vector<std::string> aliases;
  for (const std::string& alias : collection.aliases()) aliases.push_back(JsonString(alias));
  JsonObject graph;
  graph.AddCount("nodes", collection.graph().nodes())
      .AddCount("deleted_nodes", collection.graph().deleted_nodes())
      .AddJson("mean_degree", client::FloatToJson(collection.graph().mean_degree()))
      .AddCount("max_degree", collection.graph().max_degree())
      .AddCount("learned_edges", collection.graph().learned_edges());
  const v1::RecallInfo& known = collection.recall();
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
  return JsonObject()
      .AddText("name", collection.name())
      .AddCount("dimension", collection.dimension())
      .AddText("metric", MetricName(collection.metric()))
      .AddJson("vectors_on_disk", collection.vectors_on_disk() ? "true" : "false")
      .AddCount("points", collection.points())
      .AddJson("aliases", JsonList(aliases))
      .AddCount("memory_bytes", collection.memory_bytes())
      .AddJson("graph", graph.ToString())
      .AddJson("target_recall", absl::StrFormat("%.15g", collection.target_recall()))
      .AddJson("recall", recall.ToString())
      .AddCount("shards", ShardsOf(collection))
      .AddCount("replicas", ReplicasOf(collection))
      .AddJson("learning", collection.learning() ? "true" : "false")
      .AddJson("text_fields", JsonList(text_fields))
      .ToString();
}

absl::Status ListCollections(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto response, client.ListCollections());
  if (arguments.json()) {
    for (const v1::Collection& collection : response.collections()) PrintLine(ToJson(collection));
    return absl::OkStatus();
  }
  Table table;
  table.AddRow({"NAME", "DIMENSION", "METRIC", "POINTS", "MEMORY", "ALIASES"});
  for (const v1::Collection& collection : response.collections()) {
    table.AddRow({collection.name(), absl::StrCat(collection.dimension()),
                  MetricName(collection.metric()), absl::StrCat(collection.points()),
                  FormatBytes(collection.memory_bytes()),
                  absl::StrJoin(collection.aliases(), ", ")});
  }
  table.Print();
  return absl::OkStatus();
}

absl::Status Create(const Client& client, const Arguments& arguments) {
  v1::CreateCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(const auto dimension, arguments.Number<uint32_t>("--dimension"));
  request.set_dimension(*dimension);
  SVGDB_TRY_ASSIGN(const v1::Metric metric, ParseMetric(arguments));
  request.set_metric(metric);
  request.set_vectors_on_disk(arguments.Has(kVectorsOnDisk.name));
  SVGDB_TRY(ParseTargetRecall(arguments, request));
  SVGDB_TRY(ParseLearning(arguments, request));
  *request.mutable_text_fields() = ParseTextFields(arguments);
  SVGDB_TRY(ParseLayout(arguments, request));
  SVGDB_TRY_ASSIGN(const auto response, client.CreateCollection(request));
  PrintLine(arguments.json() ? ToJson(response.collection())
                             : absl::StrCat("Created ", JsonString(request.name()), "."));
  return absl::OkStatus();
}

absl::Status Configure(const Client& client, const Arguments& arguments) {
  v1::UpdateCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY(ParseTargetRecall(arguments, request));
  SVGDB_TRY(ParseLearning(arguments, request));
  SVGDB_TRY_ASSIGN(const auto replicas, arguments.Number<uint32_t>(kReplicas.name));
  if (replicas) request.set_replicas(*replicas);
  if (arguments.Has(kTextFields.name))
    *request.mutable_text_fields()->mutable_fields() = ParseTextFields(arguments);
  if (!request.has_target_recall() && !request.has_learning() && !request.has_text_fields() &&
      !replicas)
    return absl::InvalidArgumentError(
        "give a setting to change, such as --target-recall or --replicas");
  SVGDB_TRY_ASSIGN(const auto response, client.UpdateCollection(request));
  PrintLine(arguments.json() ? ToJson(response.collection())
                             : absl::StrCat("Configured ", JsonString(request.name()), "."));
  return absl::OkStatus();
}

absl::Status Info(const Client& client, const Arguments& arguments) {
  v1::DescribeCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(const auto response, client.DescribeCollection(request));
  const v1::Collection& collection = response.collection();
  if (arguments.json()) {
    PrintLine(ToJson(collection));
    return absl::OkStatus();
  }
  Table table;
  table.AddRow({"name", collection.name()});
  table.AddRow({"dimension", absl::StrCat(collection.dimension())});
  table.AddRow({"metric", MetricName(collection.metric())});
  table.AddRow({"vectors", collection.vectors_on_disk() ? "on disk" : "in memory"});
  table.AddRow({"points", absl::StrCat(collection.points())});
  table.AddRow({"shards", absl::StrCat(ShardsOf(collection))});
  table.AddRow({"replicas", absl::StrCat(ReplicasOf(collection))});
  table.AddRow({"aliases", absl::StrJoin(collection.aliases(), ", ")});
  table.AddRow({"memory", FormatBytes(collection.memory_bytes())});
  table.AddRow({"target recall", absl::StrCat(collection.target_recall())});
  table.AddRow({"recall", DescribeRecall(collection.recall())});
  table.AddRow({"learning", collection.learning() ? "on" : "off"});
  for (const v1::TextFieldInfo& field : collection.text_fields())
    table.AddRow({"text field", DescribeTextField(field)});
  table.AddRow({"nodes", absl::StrCat(collection.graph().nodes())});
  table.AddRow({"deleted nodes", absl::StrCat(collection.graph().deleted_nodes())});
  table.AddRow({"mean degree", absl::StrFormat("%.1f", collection.graph().mean_degree())});
  table.AddRow({"max degree", absl::StrCat(collection.graph().max_degree())});
  table.AddRow({"learned edges", absl::StrCat(collection.graph().learned_edges())});
  table.Print();
  return absl::OkStatus();
}

absl::Status Drop(const Client& client, const Arguments& arguments) {
  v1::DropCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY(client.DropCollection(request).status());
  PrintLine(arguments.json() ? JsonObject().AddText("dropped", request.name()).ToString()
                             : absl::StrCat("Dropped ", JsonString(request.name()), "."));
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> CollectionCommands() {
  return {
      {"collections", "List the collections", {}, ListCollections},
      {"create",
       "Create an empty collection",
       {kName,
        {"--dimension", Parameter::kRequired, "The length of its vectors", "N"},
        kMetric,
        kVectorsOnDisk,
        kTargetRecall,
        kLearning,
        kTextFields,
        kShards,
        kReplicas},
       Create},
      {"configure",
       "Change a collection's settings",
       {kName,
        kTargetRecall,
        kLearning,
        {kTextFields.name, kTextFields.count,
         "All payload fields to index for keyword search; '' drops them", kTextFields.value_name},
        {kReplicas.name, kReplicas.count, "In a cluster, the nodes that hold each shard", "N"}},
       Configure},
      {"info", "Describe a collection", {kName}, Info},
      {"drop", "Remove a collection with its points and aliases", {kName}, Drop},
  };
}

}  // namespace svgdb::cli
