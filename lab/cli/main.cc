// svgdb-lab: builds the paper's graphs from a file of vectors, and measures them.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <new>
#include <string>

#include "client/base/text.h"
#include "lab/cli/graph_command.h"
#include "lab/cli/request.h"

namespace svgdb::lab {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

int Fail(int exit_code, const std::string& message) {
  std::fprintf(stderr, "svgdb-lab: %s\n", client::Printable(message).c_str());
  return exit_code;
}

void Declare(CLI::App& app, const cli::Parameter& parameter, cli::Arguments& arguments) {
  const auto store = [&arguments, name = parameter.name](const std::string& value) {
    arguments.Add(name, value);
  };
  if (parameter.count == cli::Parameter::kFlag) {
    app.add_flag_callback(parameter.name, [store] { store(""); }, parameter.help);
    return;
  }
  CLI::Option& option = *app.add_option(parameter.name)->description(parameter.help)->each(store);
  option.type_name(parameter.value_name)->required(parameter.count == cli::Parameter::kRequired);
  if (parameter.count == cli::Parameter::kAny) option.take_all();
}

int Main(int argc, char** argv) {
  CLI::App app("Builds and measures the graphs of the Support Vector Graph paper.", "svgdb-lab");
  app.require_subcommand(1);
  CLI::App& graph = *app.add_subcommand("graph", "Build a graph; report degree and navigability");
  cli::Arguments arguments;
  for (const cli::Parameter& parameter : GraphParameters()) Declare(graph, parameter, arguments);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    return Fail(kBadUsage, client::Shorten(error.what(), 200) + "; see `svgdb-lab graph --help`");
  }

  const absl::StatusOr<Request> request = ParseRequest(arguments);
  if (!request.ok()) return Fail(kBadUsage, std::string(request.status().message()));
  try {
    const absl::Status status = RunGraphCommand(*request);
    return status.ok() ? 0 : Fail(kFailed, std::string(status.message()));
  } catch (const std::bad_alloc&) {
    return Fail(kFailed, "out of memory: every pair of vectors takes 8 to 16 bytes; use a sample");
  }
}

}  // namespace
}  // namespace svgdb::lab

int main(int argc, char** argv) { return svgdb::lab::Main(argc, argv); }
