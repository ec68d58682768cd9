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

// Returns `parameters` and those that find the vectors in a file.
std::vector<Parameter> WithVectorFileParameters(std::vector<Parameter> parameters);

// Also adds those that find the ids and payloads.
std::vector<Parameter> WithPointFileParameters(std::vector<Parameter> parameters);

// Reads kFormat.
absl::StatusOr<std::optional<client::FileFormat>> ParseFormat(const Arguments& arguments);

// Reads all of the above.
absl::StatusOr<client::ReadOptions> ParseReadOptions(const Arguments& arguments);

}  // namespace svgdb::cli
