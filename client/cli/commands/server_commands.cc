// The command `svgdb version`.

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cpp/client.h"

namespace svgdb::cli {
namespace {

absl::Status Version(const client::Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto server, client.DescribeServer());
  if (arguments.json()) {
    PrintLine(JsonObject()
                  .AddText("client", SVGDB_VERSION)
                  .AddText("server", server.version())
                  .AddText("kernel", server.kernel())
                  .AddCount("format_version", server.format_version())
                  .ToString());
    return absl::OkStatus();
  }
  Table table;
  table.AddRow({"client", SVGDB_VERSION});
  table.AddRow({"server", server.version()});
  table.AddRow({"kernel", server.kernel()});
  table.AddRow({"format version", absl::StrCat(server.format_version())});
  table.Print();
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ServerCommands() {
  return {
      {"version", "Show the versions of client and server, and the server's kernel", {}, Version}};
}

}  // namespace svgdb::cli
