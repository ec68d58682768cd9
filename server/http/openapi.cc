#include "server/http/openapi.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "server/http/json/schemas.h"
#include "server/http/message.h"
#include "server/http/routes.h"
#include "server/http/url.h"

namespace svgdb::http {
namespace {

constexpr char kIntroduction[] =
    "Every call of svgdb as plain JSON. Ids and integers are exact to 64 bits. In a request, a key "
    "whose value is null counts as absent, and an unknown key is refused. Later releases may add "
    "keys to replies. The descriptions name errors by the `code` in their bodies.";

constexpr std::pair<const char*, const char*> kFailures[] = {
    {"400", "INVALID_ARGUMENT: the message names the field, what came and what is allowed."},
    {"401", "UNAUTHENTICATED: the API key is absent or wrong."},
    {"403", "PERMISSION_DENIED: the key, the page's origin or the host name may not do this."},
    {"404", "NOT_FOUND: the collection, alias, point or node does not exist."},
    {"408", "DEADLINE_EXCEEDED: the request came too slowly."},
    {"409", "ALREADY_EXISTS, FAILED_PRECONDITION or ABORTED."},
    {"413", "RESOURCE_EXHAUSTED: the request or its reply is too large."},
    {"415", "INVALID_ARGUMENT: the body is compressed."},
    {"429", "RESOURCE_EXHAUSTED: too many calls are waiting, or the memory or the disk is full."},
    {"431", "INVALID_ARGUMENT: the request's head is larger than 32 KiB."},
    {"500", "INTERNAL or DATA_LOSS: storage failed or is damaged."},
    {"503", "UNAVAILABLE: the server is loading or stopping, or cannot reach a shard."},
    {"504", "DEADLINE_EXCEEDED: the timeout passed."},
};

Document JsonContent(Document schema) { return {{kJsonType, {{"schema", std::move(schema)}}}}; }

Document FileContent() {
  return {{"application/octet-stream", {{"schema", {{"type", "string"}, {"format", "binary"}}}}}};
}

Document FailureResponses() {
  Document responses;
  for (const auto& [status, description] : kFailures) {
    responses[std::string("Error") + status] = {
        {"description", description},
        {"content", JsonContent({{"$ref", "#/components/schemas/Error"}})}};
  }
  return responses;
}

Document ResponsesWith(Document content) {
  Document responses = {{"200", {{"description", "Done."}, {"content", std::move(content)}}}};
  for (const auto& [status, description] : kFailures)
    responses[status] = {{"$ref", std::string("#/components/responses/Error") + status}};
  return responses;
}

Document ParametersOf(const Route& route, Schemas& schemas) {
  Document parameters = Document::array();
  if (const size_t open = route.pattern.find('{'); open != std::string_view::npos) {
    parameters.push_back(
        {{"name", route.pattern.substr(open + 1, route.pattern.find('}') - open - 1)},
         {"in", "path"},
         {"required", true},
         {"schema", {{"type", "string"}, {"minLength", 1}}}});
  }
  for (const Member& member : route.members) {
    if (route.has_members_in_url())
      parameters.push_back(
          {{"name", member.name}, {"in", "query"}, {"schema", schemas.Of(member)}});
  }
  parameters.push_back({{"name", "timeout"},
                        {"in", "query"},
                        {"description", "The seconds after which the server gives up the call."},
                        {"schema", {{"type", "number"}, {"minimum", kMinTimeoutSeconds}}}});
  return parameters;
}

Document OperationOf(const Route& route, Schemas& schemas) {
  Document operation = {{"operationId", route.operation},
                        {"description", schemas.CommentOn(*route.descriptor)},
                        {"x-rpc", route.rpc->name},
                        {"parameters", ParametersOf(route, schemas)}};
  if (route.receives_file()) {
    operation["requestBody"] = {{"required", true}, {"content", FileContent()}};
  } else if (!route.has_members_in_url()) {
    operation["requestBody"] = {
        {"required", route.rpc->rules.effect != api::Effect::kReads},
        {"content", JsonContent(schemas.OfObject(route.operation + "Request", route.members))}};
  }
  operation["responses"] =
      ResponsesWith(route.sends_file() ? FileContent() : JsonContent(schemas.Of(*route.reply)));
  return operation;
}

Document OpenPath(const char* name, const char* description) {
  return {{"get",
           {{"operationId", name},
            {"description", description},
            {"security", Document::array()},
            {"responses", ResponsesWith(JsonContent({{"type", "object"}}))}}}};
}

Document MakeDocument() {
  Schemas schemas;
  Document paths;
  for (const Route& route : AllRoutes()) {
    paths[std::string(route.pattern)][absl::AsciiStrToLower(std::string(route.method))] =
        OperationOf(route, schemas);
  }
  paths[kLivenessPath] = OpenPath("CheckLiveness", "Succeeds while the process runs.");
  paths[kReadinessPath] = OpenPath("CheckReadiness", "Succeeds while the server takes calls.");
  paths[kOpenApiPath] = OpenPath("GetOpenApi", "Returns this document.");

  Document named(schemas.named());
  named["Error"] = Document::parse(R"({"type": "object", "required": ["error"], "properties": {
      "error": {"type": "object", "required": ["code", "message"], "properties": {
          "code": {"type": "string"}, "message": {"type": "string"}}}}})");
  return {
      {"openapi", "3.1.0"},
      {"info", {{"title", "svgdb"}, {"version", SVGDB_VERSION}, {"description", kIntroduction}}},
      // The empty requirement is for a server without keys.
      {"security", Document::parse(R"([{"apiKey": []}, {}])")},
      {"paths", std::move(paths)},
      {"components",
       {{"securitySchemes", {{"apiKey", {{"type", "http"}, {"scheme", "bearer"}}}}},
        {"responses", FailureResponses()},
        {"schemas", std::move(named)}}}};
}

}  // namespace

const std::string& OpenApiDocument() {
  static const std::string kDocument = MakeDocument().dump(1) + "\n";
  return kDocument;
}

}  // namespace svgdb::http
