// The commands `svgdb snapshot` and `restore`.

#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cpp/client.h"
#include "client/formats/io/input_file.h"
#include "client/formats/io/output_file.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

absl::Status Snapshot(const Client& client, const Arguments& arguments) {
  const std::string name = arguments.Text("NAME");
  const std::string path = arguments.Text(kFile);
  const bool to_standard_output = client::IsStandardOutput(path);
  SVGDB_TRY_ASSIGN(const auto file, client::OutputFile::Create(path));
  uint64_t total = 0;
  SVGDB_TRY(client.Snapshot(name, [&](std::string_view bytes) {
    total += bytes.size();
    return file->Write(bytes);
  }));
  SVGDB_TRY(file->Commit());
  if (to_standard_output) return absl::OkStatus();
  PrintLine(arguments.json()
                ? JsonObject().AddText("collection", name).AddCount("bytes", total).ToString()
                : absl::StrFormat("Saved a snapshot of %s, %s.", JsonString(name),
                                  Counted(total, "byte")));
  return absl::OkStatus();
}

absl::Status Restore(const Client& client, const Arguments& arguments) {
  client::RestoreOptions options;
  SVGDB_TRY_ASSIGN(options.shards, arguments.Number<uint32_t>(kShards.name));
  SVGDB_TRY_ASSIGN(options.replicas, arguments.Number<uint32_t>(kReplicas.name));
  SVGDB_TRY_ASSIGN(client::InputFile file, client::InputFile::Open(arguments.Text(kFile)));
  SVGDB_TRY_ASSIGN(const v1::Collection collection,
                   client.Restore(
                       arguments.Text("NAME"),
                       [&](std::span<char> bytes) { return file.Read(bytes); }, options));
  PrintLine(arguments.json()
                ? JsonObject()
                      .AddText("collection", collection.name())
                      .AddCount("restored", collection.points())
                      .ToString()
                : absl::StrFormat("Restored %s into %s.", Counted(collection.points(), "point"),
                                  JsonString(collection.name())));
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> BackupCommands() {
  return {
      {"snapshot",
       "Save a consistent copy of a collection, while writes go on",
       {kName, {kFile, Parameter::kRequired, "Compressed if it ends in .gz; - is standard output"}},
       Snapshot},
      {"restore",
       "Create a collection from a snapshot",
       {{"NAME", Parameter::kRequired, "The new collection, which need not have its old name"},
        {kFile, Parameter::kRequired, "What snapshot wrote; - is standard input"},
        kShards,
        kReplicas},
       Restore}};
}

}  // namespace svgdb::cli
