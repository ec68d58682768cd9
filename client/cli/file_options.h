// The parameters that say how a file is read or written.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/formats/read_options.h"

namespace svgdb::cli {

inline constexpr Parameter kFormat{"--format", Parameter::kOptional,
                                   "The file's format; default by its name", client::kFormatNames};

// Returns `parameters` plus the parameters that locate the vectors in a file.
std::vector<Parameter> WithVectorFileParameters(std::vector<Parameter> parameters);

// Returns `parameters` plus the parameters that locate the vectors, ids and payloads in a file.
std::vector<Parameter> WithPointFileParameters(std::vector<Parameter> parameters);

// Reads kFormat.
absl::StatusOr<std::optional<client::FileFormat>> ParseFormat(const Arguments& arguments);

// Reads every parameter that this header declares or adds.
absl::StatusOr<client::ReadOptions> ParseReadOptions(const Arguments& arguments);

}  // namespace svgdb::cli
