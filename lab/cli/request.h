// The command line of `svgdb-lab graph`.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/formats/read_options.h"
#include "lab/rules/exact_space.h"
#include "lab/rules/rule_options.h"

namespace svgdb::lab {

struct Request {
  std::string file;
  client::ReadOptions read;
  ExactMetric metric = ExactMetric::kL2;
  RuleOptions rule;
  std::string edges;

  std::vector<size_t> windows = {1};
  size_t max_pairs = 1'000'000;
  bool json = false;

  std::optional<std::string> picture;
  // `path` and `decision` are row numbers, which are not yet checked against the file.
  std::optional<std::pair<size_t, size_t>> path;
  std::optional<size_t> decision;
};

std::vector<cli::Parameter> GraphParameters();

// Returns InvalidArgument for a value out of range, or an option that would have no effect.
// --sigma is exempt, so that one command line serves for every rule.
absl::StatusOr<Request> ParseRequest(const cli::Arguments& arguments);

}  // namespace svgdb::lab
