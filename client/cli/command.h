// How a command is declared and what it receives. Only main.cc knows the parsing library.
#pragma once

#include <charconv>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace svgdb::client {
class Client;
}

namespace svgdb::cli {

struct Parameter {
  enum Count { kFlag, kOptional, kRequired, kAny, kOneOrMore };

  // "--window" for an option, "NAME" for a positional argument.
  const char* name;
  Count count;
  const char* help;
  // The placeholder that the help shows for an option's value.
  const char* value_name = "";
};

// A file's name need not be UTF-8.
inline constexpr char kFile[] = "FILE";

// The values given on the command line, by the name of their parameter.
class Arguments {
 public:
  void Add(const std::string& name, std::string value);

  bool Has(const std::string& name) const { return values_.contains(name); }
  bool json() const { return Has("--json"); }

  // The result is empty if the parameter was not given.
  std::string Text(const std::string& name) const;
  std::vector<std::string> Texts(const std::string& name) const;
  // Returns the parameter's values, each split at its commas.
  std::vector<std::string> List(const std::string& name) const;

  // Returns a decimal number, or nothing if the parameter was not given.
  template <typename T>
  absl::StatusOr<std::optional<T>> Number(const std::string& name) const {
    if (!Has(name)) return std::nullopt;
    const std::string text = Text(name);
    T number{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error == std::errc() && end == text.data() + text.size()) return number;
    if (!std::numeric_limits<T>::is_integer) return Refuse(name, "a number");
    if (error == std::errc::result_out_of_range) return Refuse(name, "a smaller number");
    return Refuse(name, "a whole number that is not negative");
  }

  // Returns InvalidArgument with the message "NAME is VALUE but must be WANTED".
  absl::Status Refuse(const std::string& name, const std::string& wanted) const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

// A command has either `run` or `subcommands`.
struct Command {
  const char* name;
  const char* help;
  std::vector<Parameter> parameters = {};
  absl::Status (*run)(const client::Client&, const Arguments&) = nullptr;
  std::vector<Command> (*subcommands)() = nullptr;
};

// The command families, one in each *_commands.cc.
std::vector<Command> CollectionCommands();
std::vector<Command> ImportCommands();
std::vector<Command> ExportCommands();
std::vector<Command> SearchCommands();
std::vector<Command> ReadCommands();
std::vector<Command> WriteCommands();
std::vector<Command> ReplaceCommands();
std::vector<Command> AliasCommands();
std::vector<Command> BackupCommands();
std::vector<Command> ClusterCommands();
std::vector<Command> ServerCommands();
std::vector<Command> EncodeCommands();

}  // namespace svgdb::cli
