#include "lab/cli/request.h"

#include <algorithm>
#include <initializer_list>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/base/try.h"
#include "client/cli/file_options.h"

namespace svgdb::lab {
namespace {

using cli::Arguments;
using cli::Parameter;

// A choice lists its names in the order of its enum.
constexpr Parameter kRule{"--rule", Parameter::kRequired, "The edge rule",
                          "svg|svg-l0|kernel|mrng|vamana|ssg"};
constexpr Parameter kMetric{"--metric", Parameter::kOptional, "Default l2",
                            "l2|cosine|dot|l1|hamming"};
constexpr Parameter kSolver{"--solver", Parameter::kOptional, "svg: default active-set",
                            "active-set|descent|multiplicative"};
constexpr Parameter kResidualSearch{"--residual-search", Parameter::kOptional,
                                    "svg-l0: over all points (default), or on the growing graph",
                                    "exact|live"};

constexpr size_t kMaxCount = 1'000'000'000;
// This bound is wider than any float32 data needs, and its square is still a normal double.
constexpr double kMaxScale = 1e100;

template <typename Enum>
absl::Status ParseChoice(const Arguments& arguments, const Parameter& parameter, Enum& choice) {
  if (!arguments.Has(parameter.name)) return absl::OkStatus();
  const std::vector<std::string> names = absl::StrSplit(parameter.value_name, '|');
  const auto found = std::ranges::find(names, arguments.Text(parameter.name));
  if (found == names.end())
    return arguments.Refuse(parameter.name, absl::StrCat("one of ", parameter.value_name));
  choice = static_cast<Enum>(found - names.begin());
  return absl::OkStatus();
}

// Leaves `out` alone if the option was not given.
template <typename T, typename Out>
absl::Status ParseNumber(const Arguments& arguments, const char* name, T least, T most, Out& out) {
  SVGDB_TRY_ASSIGN(const std::optional<T> number, arguments.Number<T>(name));
  if (!number) return absl::OkStatus();
  const T value = *number;
  if (!(value >= least && value <= most))
    return arguments.Refuse(name, absl::StrCat("from ", least, " to ", most));
  out = value;
  return absl::OkStatus();
}

// Returns an empty list if any entry is not a whole number.
std::vector<size_t> WholeNumbers(const Arguments& arguments, const char* name) {
  std::vector<size_t> numbers;
  for (const std::string& entry : arguments.List(name)) {
    if (!absl::SimpleAtoi(entry, &numbers.emplace_back())) return {};
  }
  return numbers;
}

absl::Status ParseRule(const Arguments& arguments, RuleOptions& rule) {
  SVGDB_TRY(ParseChoice(arguments, kRule, rule.rule));
  SVGDB_TRY(ParseChoice(arguments, kSolver, rule.solver));
  SVGDB_TRY(ParseChoice(arguments, kResidualSearch, rule.residual_search));
  SVGDB_TRY(ParseNumber<size_t>(arguments, "--max-degree", 1, kMaxCount, rule.max_degree));
  SVGDB_TRY(ParseNumber<size_t>(arguments, "--iterations", 1, kMaxCount, rule.iterations));
  SVGDB_TRY(ParseNumber<size_t>(arguments, "--rounds", 1, kMaxCount, rule.rounds));
  SVGDB_TRY(ParseNumber<size_t>(arguments, "--pool", 1, kMaxCount, rule.pool));
  SVGDB_TRY(ParseNumber(arguments, "--sigma", 1 / kMaxScale, kMaxScale, rule.sigma));
  SVGDB_TRY(ParseNumber(arguments, "--width", 1 / kMaxScale, kMaxScale, rule.width));
  SVGDB_TRY(ParseNumber(arguments, "--nearness", 0.0, 1.0, rule.nearness));
  SVGDB_TRY(ParseNumber(arguments, "--alpha", 1.0, 100.0, rule.alpha));
  SVGDB_TRY(ParseNumber(arguments, "--angle", 0.0, 60.0, rule.angle_degrees));
  rule.certify = arguments.Has("--certify");
  rule.per_node = arguments.Has("--per-node");
  return absl::OkStatus();
}

absl::Status ParseOutputs(const Arguments& arguments, Request& request) {
  request.edges = arguments.Text("--edges");
  request.json = arguments.json();
  SVGDB_TRY(ParseNumber<size_t>(arguments, "--pairs", 1, kMaxCount, request.max_pairs));
  if (arguments.Has("--windows")) {
    request.windows = WholeNumbers(arguments, "--windows");
    if (request.windows.empty() || std::ranges::min(request.windows) == 0)
      return arguments.Refuse("--windows", "positive whole numbers, such as 1,2,5");
  }
  if (arguments.Has("--picture")) {
    request.picture = arguments.Text("--picture");
    if (!request.picture->ends_with(".svg"))
      return arguments.Refuse("--picture", "a name that ends in .svg");
  }
  if (arguments.Has("--path")) {
    const std::vector<size_t> rows = WholeNumbers(arguments, "--path");
    if (rows.size() != 2) return arguments.Refuse("--path", "two row numbers, such as 0,17");
    request.path = {rows[0], rows[1]};
  }
  return ParseNumber<size_t>(arguments, "--decision", 0, kMaxCount, request.decision);
}

absl::Status CheckOptionsApply(const Arguments& arguments, const Request& request) {
  struct Scope {
    const char* option;
    bool applies;
    const char* needs;
  };
  const Rule rule = request.rule.rule;
  const bool has_width = rule == Rule::kSvg || rule == Rule::kSvgL0;
  const bool chooses_width = has_width && !request.rule.sigma;
  for (const Scope& scope : std::initializer_list<Scope>{
           {"--width", chooses_width, "--rule svg or svg-l0, without --sigma"},
           {"--per-node", chooses_width, "--rule svg or svg-l0, without --sigma"},
           {kSolver.name, rule == Rule::kSvg, "--rule svg"},
           {"--iterations", request.rule.solver == Solver::kMultiplicative,
            "--solver multiplicative"},
           {kResidualSearch.name, rule == Rule::kSvgL0, "--rule svg-l0"},
           {"--rounds", rule == Rule::kSvgL0, "--rule svg-l0"},
           {"--nearness", rule == Rule::kSvgL0, "--rule svg-l0"},
           {"--pool", !has_width, "--rule kernel, mrng, vamana or ssg"},
           {"--alpha", rule == Rule::kVamana, "--rule vamana"},
           {"--angle", rule == Rule::kSsg, "--rule ssg"},
           {"--path", request.picture.has_value(), "--picture"},
           {"--decision", request.picture && rule == Rule::kSvg, "--picture and --rule svg"}}) {
    if (arguments.Has(scope.option) && !scope.applies)
      return absl::InvalidArgumentError(absl::StrCat(scope.option, " needs ", scope.needs));
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Parameter> GraphParameters() {
  constexpr auto kOptional = Parameter::kOptional;
  return cli::WithVectorFileParameters({
      {cli::kFile, Parameter::kRequired, "Distinct vectors, in any format that svgdb imports"},
      kRule,
      {"--edges", Parameter::kRequired, "Gets a line a node, with its out-neighbours' rows", "OUT"},
      {"--sigma", kOptional, "The kernel's width; default from the data", "S"},
      {"--max-degree", kOptional, "Default 32 for svg-l0, and no bound for the others", "M"},
      {"--certify", Parameter::kFlag, "Add edges until every greedy search for a row succeeds"},
      kMetric,
      {"--width", kOptional, "sigma^2 over the median local scale; default 1", "C"},
      {"--per-node", Parameter::kFlag, "Apply --width to each node's own local scale"},
      kSolver,
      {"--iterations", kOptional, "svg: multiplicative updates; default 2000", "N"},
      kResidualSearch,
      {"--rounds", kOptional, "svg-l0: the most rounds of pursuit; default 16", "T"},
      {"--nearness", kOptional, "svg-l0: 1 (default) keeps the largest weights, 0 shares", "X"},
      {"--pool", kOptional, "Triangle rules: prune only the N nearest; default all", "N"},
      {"--alpha", kOptional, "vamana: the factor on distances; default 1.2", "A"},
      {"--angle", kOptional, "ssg: the least angle between edges; default 60", "DEGREES"},
      {"--windows", kOptional, "The searches to measure; default 1, which is greedy", "B,..."},
      {"--pairs", kOptional, "Sample (start, target) pairs past this many; default 1000000", "N"},
      {"--json", Parameter::kFlag, "Report as one JSON object"},
      {"--picture", kOptional, "Draw a 2-D set's graph and a greedy search", "OUT.svg"},
      {"--path", kOptional, "The search to draw; default from row 0 to the farthest",
       "START,TARGET"},
      {"--decision", kOptional, "svg: shade where this row's decision function is positive", "ROW"},
  });
}

absl::StatusOr<Request> ParseRequest(const Arguments& arguments) {
  Request request;
  request.file = arguments.Text(cli::kFile);
  SVGDB_TRY_ASSIGN(request.read, cli::ParseReadOptions(arguments));
  SVGDB_TRY(ParseChoice(arguments, kMetric, request.metric));
  SVGDB_TRY(ParseRule(arguments, request.rule));
  SVGDB_TRY(ParseOutputs(arguments, request));
  SVGDB_TRY(CheckOptionsApply(arguments, request));
  return request;
}

}  // namespace svgdb::lab
