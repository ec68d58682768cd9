// Looks at a request before it is parsed.
#pragma once

#include <google/protobuf/message.h>

#include <cstddef>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace svgdb {

// Two bytes on the wire can be a message of a hundred in memory, so a limit on bytes is not enough.
inline constexpr size_t kMaxRequestParts = size_t{1} << 22;

// What a part takes in memory, parsed and decoded.
inline constexpr size_t kBytesPerPart = 160;

// Counts the messages, strings and unknown fields in `bytes`, and passes that to `claim` before it
// parses them. Returns InvalidArgument if they are too many, or malformed.
absl::Status ParseRequest(std::string_view bytes, google::protobuf::Message& request,
                          absl::FunctionRef<absl::Status(size_t parts)> claim);

}  // namespace svgdb
