// Turns the JSON body of a request into a serialised message.
#pragma once

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "server/api/messages/parse.h"
#include "server/http/json/form.h"

namespace svgdb::http {

// The most memory that ReadJson() takes for each byte of JSON, apart from filters.
inline constexpr size_t kMemoryPerJsonByte = 7;

// ReadJson() copies a string that has less room than this beyond its end.
inline constexpr size_t kJsonPadding = 64;

// A key whose value is null counts as absent. `claim` is told of the parts of each filter before
// that is parsed. Returns InvalidArgument, naming the place, for a key that is unknown or repeated
// and for a value of the wrong kind. Returns RequestTooLarge() for a message that is.
absl::StatusOr<std::string> ReadJson(std::string json, const Members& members,
                                     absl::FunctionRef<absl::Status(size_t parts)> claim);

}  // namespace svgdb::http
