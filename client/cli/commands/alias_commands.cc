// The commands `svgdb alias list`, `alias set` and `alias remove`.

#include "absl/strings/str_cat.h"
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

constexpr Parameter kAlias{"ALIAS", Parameter::kRequired, "The alias"};

std::string ToJson(const v1::Alias& alias) {
  return JsonObject()
      .AddText("name", alias.name())
      .AddText("collection", alias.collection())
      .ToString();
}

absl::Status ListAliases(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto response, client.ListAliases());
  if (arguments.json()) {
    for (const v1::Alias& alias : response.aliases()) PrintLine(ToJson(alias));
    return absl::OkStatus();
  }
  Table table;
  table.AddRow({"ALIAS", "COLLECTION"});
  for (const v1::Alias& alias : response.aliases()) {
    table.AddRow({alias.name(), alias.collection()});
  }
  table.Print();
  return absl::OkStatus();
}

absl::Status Set(const Client& client, const Arguments& arguments) {
  v1::UpdateAliasesRequest request;
  v1::Alias& alias = *request.add_set();
  alias.set_name(arguments.Text("ALIAS"));
  alias.set_collection(arguments.Text("NAME"));
  SVGDB_TRY(client.UpdateAliases(request).status());
  PrintLine(arguments.json() ? ToJson(alias)
                             : absl::StrCat(JsonString(alias.name()), " now names ",
                                            JsonString(alias.collection()), "."));
  return absl::OkStatus();
}

absl::Status Remove(const Client& client, const Arguments& arguments) {
  const std::string name = arguments.Text("ALIAS");
  v1::UpdateAliasesRequest request;
  request.add_remove(name);
  SVGDB_TRY(client.UpdateAliases(request).status());
  PrintLine(arguments.json() ? JsonObject().AddText("removed", name).ToString()
                             : absl::StrCat("Removed the alias ", JsonString(name), "."));
  return absl::OkStatus();
}

std::vector<Command> Subcommands() {
  return {
      {"list", "List the aliases", {}, ListAliases},
      {"set", "Create an alias, or switch it atomically", {kAlias, kName}, Set},
      {"remove", "Remove an alias and keep its collection", {kAlias}, Remove},
  };
}

}  // namespace

std::vector<Command> AliasCommands() {
  return {
      {.name = "alias", .help = "Manage second names of collections", .subcommands = Subcommands}};
}

}  // namespace svgdb::cli
