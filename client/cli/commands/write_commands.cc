// The commands `svgdb upsert`, `delete`, `payload` and `vectors`.

#include <utility>

#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cli/vector_text.h"
#include "client/cpp/client.h"
#include "client/cpp/json.h"

namespace svgdb::cli {
namespace {

using client::Client;

constexpr Parameter kVectorValues{
    "--vectors", Parameter::kOptional,
    R"(Named vectors, such as '{"body": [0.1, 0.2], "splade": {"7": 0.5}}')", "JSON"};

absl::Status Upsert(const Client& client, const Arguments& arguments) {
  v1::UpsertRequest request;
  request.set_collection(arguments.Text("NAME"));
  SVGDB_TRY(ParseOnlyIf(arguments, request));
  v1::Point& point = *request.add_points();
  SVGDB_TRY_ASSIGN(*point.mutable_id(), ParseId(arguments.Text("ID")));
  if (arguments.Has("--vector")) {
    SVGDB_TRY_ASSIGN(*point.mutable_vector(), ParseVector(arguments));
  } else if (!arguments.Has(kVectorValues.name)) {
    return absl::InvalidArgumentError("--vector is required, unless --vectors is given");
  }
  if (arguments.Has(kVectorValues.name)) {
    SVGDB_TRY_ASSIGN(const auto vectors, ParseNamedVectors(arguments, kVectorValues.name));
    point.mutable_vectors()->insert(vectors.begin(), vectors.end());
    if (vectors.empty() && !point.has_vector()) (*point.mutable_vectors())[""].clear_kind();
  }
  if (arguments.Has("--payload")) {
    SVGDB_TRY_ASSIGN(*point.mutable_payload(),
                     client::PayloadFromJson(arguments.Text("--payload")));
  }
  SVGDB_TRY_ASSIGN(const auto response, client.Upsert(request));
  PrintOutcome(arguments.json(), "Upserted", response.upserted());
  return absl::OkStatus();
}

absl::Status Delete(const Client& client, const Arguments& arguments) {
  v1::DeleteRequest request;
  request.set_collection(arguments.Text("NAME"));
  SVGDB_TRY(ParseOnlyIf(arguments, request));
  SVGDB_TRY_ASSIGN(*request.mutable_selector(), ParseSelector(arguments));
  SVGDB_TRY_ASSIGN(const auto response, client.Delete(request));
  PrintOutcome(arguments.json(), "Deleted", response.deleted());
  return absl::OkStatus();
}

// Applies the change in `request` to the points that the arguments choose.
absl::Status UpdatePayload(const Client& client, const Arguments& arguments,
                           v1::UpdatePayloadRequest request) {
  request.set_collection(arguments.Text("NAME"));
  SVGDB_TRY(ParseOnlyIf(arguments, request));
  SVGDB_TRY_ASSIGN(*request.mutable_selector(), ParseSelector(arguments));
  SVGDB_TRY_ASSIGN(const auto response, client.UpdatePayload(request));
  PrintOutcome(arguments.json(), "Updated", response.updated());
  return absl::OkStatus();
}

absl::Status SetPayload(const Client& client, const Arguments& arguments) {
  v1::UpdatePayloadRequest request;
  request.set_clear(arguments.Has("--replace"));
  v1::Payload& fields =
      arguments.Has("--paths") ? *request.mutable_set_paths() : *request.mutable_set();
  SVGDB_TRY_ASSIGN(fields, client::PayloadFromJson(arguments.Text("--payload")));
  return UpdatePayload(client, arguments, std::move(request));
}

absl::Status RemoveFields(const Client& client, const Arguments& arguments) {
  v1::UpdatePayloadRequest request;
  *request.mutable_remove() = ParseFields(arguments);
  if (request.remove().empty()) {
    return absl::InvalidArgumentError("name the fields to remove with --fields");
  }
  return UpdatePayload(client, arguments, std::move(request));
}

absl::Status ClearPayload(const Client& client, const Arguments& arguments) {
  v1::UpdatePayloadRequest request;
  request.set_clear(true);
  return UpdatePayload(client, arguments, std::move(request));
}

// Gives each point that kIds names the same change.
absl::Status UpdateVectors(const Client& client, const Arguments& arguments,
                           const VectorMap& vectors) {
  SVGDB_TRY_ASSIGN(const v1::PointIdList list, ParseIds(arguments));
  v1::UpdateVectorsRequest request;
  request.set_collection(arguments.Text("NAME"));
  SVGDB_TRY(ParseOnlyIf(arguments, request));
  for (const v1::PointId& id : list.ids()) {
    v1::PointVectors& point = *request.add_points();
    *point.mutable_id() = id;
    *point.mutable_vectors() = vectors;
  }
  SVGDB_TRY_ASSIGN(const auto response, client.UpdateVectors(request));
  PrintOutcome(arguments.json(), "Updated", response.updated());
  return absl::OkStatus();
}

absl::Status SetVectors(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto vectors, ParseNamedVectors(arguments, kVectorValues.name));
  return UpdateVectors(client, arguments, {vectors.begin(), vectors.end()});
}

absl::Status RemoveVectors(const Client& client, const Arguments& arguments) {
  VectorMap vectors;
  for (const std::string& name : arguments.List("--names")) vectors[name].clear_kind();
  return UpdateVectors(client, arguments, vectors);
}

std::vector<Command> VectorCommands() {
  return {
      {"set",
       "Add or replace vectors of a point",
       {kName,
        {kIds.name, Parameter::kRequired, kIds.help},
        {kVectorValues.name, Parameter::kRequired, kVectorValues.help, kVectorValues.value_name},
        kOnlyIf},
       SetVectors},
      {"remove",
       "Remove vectors from points",
       {kName,
        {kIds.name, Parameter::kOneOrMore, kIds.help},
        {"--names", Parameter::kOneOrMore, "The vectors; '' is the unnamed one", "A,B"},
        kOnlyIf},
       RemoveVectors},
  };
}

std::vector<Command> PayloadCommands() {
  return {
      {"set",
       "Add or replace fields",
       {kName,
        kIds,
        kFilter,
        {"--payload", Parameter::kRequired, "The fields, as an object", "JSON"},
        {"--paths", Parameter::kFlag,
         R"(Dots in the keys reach into objects, as in {"size.eu": 42})"},
        {"--replace", Parameter::kFlag, "Remove all other fields"},
        kOnlyIf},
       SetPayload},
      {"remove",
       "Remove fields",
       {kName,
        kIds,
        kFilter,
        {kFields.name, kFields.count, "The fields", kFields.value_name},
        kOnlyIf},
       RemoveFields},
      {"clear", "Remove all fields", {kName, kIds, kFilter, kOnlyIf}, ClearPayload},
  };
}

}  // namespace

std::vector<Command> WriteCommands() {
  return {
      {"upsert",
       "Write one point, replacing any with its id",
       {kName,
        {"ID", Parameter::kRequired, kIds.help},
        {"--vector", Parameter::kOptional, "Such as '[0.1, 0.2]'", "LIST"},
        kVectorValues,
        {"--payload", Parameter::kOptional, R"(Such as '{"color": "red"}')", "JSON"},
        kOnlyIf},
       Upsert},
      {"delete", "Delete points by ids or by a filter", {kName, kIds, kFilter, kOnlyIf}, Delete},
      {.name = "payload",
       .help = "Change payloads by ids or by a filter",
       .subcommands = PayloadCommands},
      {.name = "vectors",
       .help = "Change some vectors of points, and keep the rest",
       .subcommands = VectorCommands},
  };
}

}  // namespace svgdb::cli
