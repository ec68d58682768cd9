// The commands `svgdb collections`, `create`, `configure`, `info` and `drop`.

#include <algorithm>
#include <climits>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/collection_format.h"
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

constexpr Parameter kExpiryField{
    "--expiry-field", Parameter::kOptional,
    "A point is gone once the time in this field has passed; '' for none", "FIELD"};
constexpr Parameter kShardSeparator{"--shard-separator", Parameter::kOptional,
                                    "In a cluster, ids that agree up to this text share a shard",
                                    "TEXT"};
constexpr int kCollectionsPerPage = 1000;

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

absl::Status ListCollections(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto limit, arguments.Number<int>("--limit"));
  if (limit.value_or(1) < 1) return arguments.Refuse("--limit", "at least 1");
  const std::string after = arguments.Text("--after");
  const int wanted = limit.value_or(INT_MAX);
  google::protobuf::RepeatedPtrField<v1::Collection> all;
  v1::ListCollectionsRequest request;
  request.set_after(after);
  do {
    request.set_limit(std::min(wanted - all.size(), kCollectionsPerPage));
    SVGDB_TRY_ASSIGN(const auto page, client.ListCollections(request));
    // A server that predates pages lists all its collections.
    for (const v1::Collection& collection : page.collections()) {
      if (collection.name() > after && all.size() < wanted) *all.Add() = collection;
    }
    request.set_after(page.next_after());
  } while (all.size() < wanted && !request.after().empty());
  if (arguments.json()) {
    for (const v1::Collection& collection : all) PrintLine(CollectionToJson(collection));
  } else {
    PrintList(all);
  }
  return absl::OkStatus();
}

absl::Status Create(const Client& client, const Arguments& arguments) {
  v1::CreateCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(const auto dimension, arguments.Number<uint32_t>("--dimension"));
  SVGDB_TRY_ASSIGN(*request.mutable_vectors(), ParseVectorSpecs(arguments, kVectorSpecs.name));
  SVGDB_TRY_ASSIGN(v1::VectorSpec unnamed, ParseDenseSettings(arguments));
  if (!dimension && (request.vectors().empty() || unnamed.ByteSizeLong() > 0)) {
    return absl::InvalidArgumentError(
        "--dimension is required, unless --vectors declares all the vectors with their settings");
  }
  unnamed.set_dimension(dimension.value_or(0));
  if (dimension) DeclareUnnamed(unnamed, request);
  SVGDB_TRY(ParseTargetRecall(arguments, request));
  SVGDB_TRY(ParseLearning(arguments, request));
  *request.mutable_text_fields() = ParseTextFields(arguments);
  SVGDB_TRY(ParseLayout(arguments, request));
  request.set_expiry_field(arguments.Text(kExpiryField.name));
  request.set_shard_separator(arguments.Text(kShardSeparator.name));
  SVGDB_TRY_ASSIGN(const auto response, client.CreateCollection(request));
  PrintLine(arguments.json() ? CollectionToJson(response.collection())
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
  SVGDB_TRY_ASSIGN(*request.mutable_add_vectors(), ParseVectorSpecs(arguments, "--add-vectors"));
  for (const std::string& name : arguments.List("--drop-vectors")) request.add_drop_vectors(name);
  if (arguments.Has(kExpiryField.name)) request.set_expiry_field(arguments.Text(kExpiryField.name));
  if (request.add_vectors().empty() && request.drop_vectors().empty() &&
      !request.has_target_recall() && !request.has_learning() && !request.has_text_fields() &&
      !request.has_expiry_field() && !replicas)
    return absl::InvalidArgumentError(
        "give a setting to change, such as --target-recall or --replicas");
  SVGDB_TRY_ASSIGN(const auto response, client.UpdateCollection(request));
  PrintLine(arguments.json() ? CollectionToJson(response.collection())
                             : absl::StrCat("Configured ", JsonString(request.name()), "."));
  return absl::OkStatus();
}

absl::Status Info(const Client& client, const Arguments& arguments) {
  v1::DescribeCollectionRequest request;
  request.set_name(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(const auto response, client.DescribeCollection(request));
  const v1::Collection& collection = response.collection();
  if (arguments.json()) {
    PrintLine(CollectionToJson(collection));
    return absl::OkStatus();
  }
  PrintDescription(collection);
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
      {"collections",
       "List the collections",
       {{"--after", Parameter::kOptional, "List only the names that sort after this one", "NAME"},
        {"--limit", Parameter::kOptional, "The most collections to list; default all", "N"}},
       ListCollections},
      {"create",
       "Create an empty collection",
       {kName,
        {"--dimension", Parameter::kOptional, "The length of its unnamed vector", "N"},
        kMetric,
        kDtype,
        kVectorsOnDisk,
        kVectorSpecs,
        kTargetRecall,
        kLearning,
        kTextFields,
        kExpiryField,
        kShards,
        kShardSeparator,
        kReplicas},
       Create},
      {"configure",
       "Change a collection's settings",
       {kName,
        kTargetRecall,
        kLearning,
        {kTextFields.name, kTextFields.count,
         "All payload fields to index for keyword search; '' drops them", kTextFields.value_name},
        kExpiryField,
        {"--add-vectors", kVectorSpecs.count, kVectorSpecs.help, kVectorSpecs.value_name},
        {"--drop-vectors", Parameter::kAny,
         "Remove these vectors from every point, for good; '' is the unnamed one", "A,B"},
        {kReplicas.name, kReplicas.count, "In a cluster, the nodes that hold each shard", "N"}},
       Configure},
      {"info", "Describe a collection", {kName}, Info},
      {"drop", "Remove a collection with its points and aliases", {kName}, Drop},
  };
}

}  // namespace svgdb::cli
