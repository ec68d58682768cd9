// svgdb: the command-line client.

#include <grpc/support/log.h>

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <iostream>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/connect.h"
#include "client/cli/output.h"
#include "client/cpp/client.h"

namespace svgdb::cli {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

// CLI11 splits a value such as "[a,b]" in two, which would turn one id into two others. This
// prefix, which no real argument can contain, hides the opening bracket from CLI11.
constexpr char kBracketGuard = '\0';

constexpr Parameter kJson = {"--json", Parameter::kFlag, "Print JSON, one object a line"};

// Gathers the chosen command and its arguments as CLI11 parses.
class Parser {
 public:
  Parser() : app_("The command-line client of the svgdb vector database.", "svgdb") {
    app_.set_version_flag("--version", "svgdb " SVGDB_VERSION, "Print the client's version");
    DeclareGlobal(app_);
    for (const auto family : {CollectionCommands, ImportCommands, ExportCommands, SearchCommands,
                              ReadCommands, WriteCommands, ReplaceCommands, AliasCommands,
                              BackupCommands, ClusterCommands, ServerCommands, EncodeCommands}) {
      Declare(app_, family());
    }
  }

  // Returns an exit code if there is nothing to run: after help, or after bad usage.
  std::optional<int> Parse(int argc, char** argv) {
    std::vector<std::string> reversed;
    for (int i = argc - 1; i > 0; --i) {
      reversed.push_back(argv[i][0] == '[' ? kBracketGuard + std::string(argv[i]) : argv[i]);
    }
    std::string problem = "a command is missing";
    try {
      app_.parse(reversed);
      if (run_ != nullptr) return std::nullopt;
    } catch (const CLI::Success& help) {
      return app_.exit(help);
    } catch (const CLI::ParseError& error) {
      problem = error.what();
      if (const auto extra = app_.remaining(/*recurse=*/true); !extra.empty()) {
        problem = "unexpected arguments: " + absl::StrJoin(extra, " ");
      }
      std::erase(problem, kBracketGuard);
    }
    PrintError(absl::StrCat(client::Shorten(problem, 200), "; see `", ChosenPath(), " --help`"));
    return kBadUsage;
  }

  const Arguments& arguments() const { return arguments_; }

  absl::Status Run(const client::Client& client) const { return run_(client, arguments_); }

 private:
  void DeclareGlobal(CLI::App& app) {
    Declare(app, kJson);
    for (const Parameter& parameter : kConnectionParameters)
      Declare(app, parameter)->group("Connection");
  }

  void Declare(CLI::App& parent, const std::vector<Command>& commands) {
    parent.require_subcommand(0, 1);
    for (const Command& command : commands) {
      CLI::App& app = *parent.add_subcommand(command.name, command.help);
      for (const Parameter& parameter : command.parameters) Declare(app, parameter);
      DeclareGlobal(app);
      if (command.subcommands != nullptr) {
        Declare(app, command.subcommands());
      } else {
        app.callback([this, run = command.run] { run_ = run; });
      }
    }
  }

  CLI::Option* Declare(CLI::App& app, const Parameter& parameter) {
    const std::string name = parameter.name;
    if (parameter.count == Parameter::kFlag) {
      const auto set = [this, name] { arguments_.Add(name, ""); };
      return app.add_flag_callback(name, set, parameter.help);
    }
    const auto store = [this, name](const CLI::results_t& values) {
      for (const std::string& value : values) Store(name, value);
      return true;
    };
    CLI::Option& option = *app.add_option(name, store, parameter.help);
    const bool one_or_more = parameter.count == Parameter::kOneOrMore;
    option.type_name(parameter.value_name);
    option.required(parameter.count == Parameter::kRequired || one_or_more);
    if (parameter.count == Parameter::kAny || one_or_more) {
      option.take_all();
      if (option.get_positional()) option.expected(1, -1)->allow_extra_args();
    }
    return &option;
  }

  void Store(const std::string& name, std::string value) {
    std::erase(value, kBracketGuard);
    // The message would show the value, so an API key is left to the client's own check for ASCII.
    if (name != kFile && name != kPath && name != "--api-key" && !client::IsUtf8(value)) {
      throw CLI::ValidationError(absl::StrCat(name, " is not UTF-8: ", client::Excerpt(value)));
    }
    arguments_.Add(name, std::move(value));
  }

  // Returns the command parsed so far, such as "svgdb alias set".
  std::string ChosenPath() const {
    std::string path = app_.get_name();
    for (const CLI::App* app = &app_; !app->get_subcommands().empty();) {
      app = app->get_subcommands().front();
      absl::StrAppend(&path, " ", app->get_name());
    }
    return path;
  }

  CLI::App app_;
  Arguments arguments_;
  decltype(Command::run) run_ = nullptr;
};

absl::Status Run(const Parser& parser) {
  std::unique_ptr<LocalServer> local;
  SVGDB_TRY_ASSIGN(const client::Client client, Connect(parser.arguments(), local));
  SVGDB_TRY(parser.Run(client));
  return FlushOutput();
}

int Main(int argc, char** argv) {
  // A failure must be reported in one line, so gRPC's log is silenced unless the user asks for it.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});

  Parser parser;
  if (const std::optional<int> exit_code = parser.Parse(argc, argv)) return *exit_code;
  const absl::Status status = Run(parser);
  if (status.ok()) return 0;
  PrintError(std::string(status.message()));
  return kFailed;
}

}  // namespace
}  // namespace svgdb::cli

int main(int argc, char** argv) { return svgdb::cli::Main(argc, argv); }
