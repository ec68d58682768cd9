// Parses a request, unless it would take too much memory.
#pragma once

#include <google/protobuf/io/zero_copy_stream.h>
#include <google/protobuf/message.h>

#include <cstddef>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace svgdb {

// The parts of a request are its messages, strings and unknown fields. Two bytes on the wire can
// become a message of a hundred bytes in memory, so a limit on bytes is not enough.
inline constexpr size_t kMaxRequestParts = size_t{1} << 22;

// The memory that one part takes once it is parsed and decoded.
inline constexpr size_t kBytesPerPart = 160;

// Counts the parts in `bytes`, and passes their number to `claim` before it parses them. Returns
// InvalidArgument if they are too many, or malformed.
absl::Status ParseRequest(std::string_view bytes, google::protobuf::Message& request,
                          absl::FunctionRef<absl::Status(size_t parts)> claim);

// Does the same for a request of `size` bytes that need not lie in one piece. It reads the request
// twice, once from each stream.
absl::Status ParseRequest(google::protobuf::io::ZeroCopyInputStream& to_count,
                          google::protobuf::io::ZeroCopyInputStream& to_parse, int size,
                          google::protobuf::Message& request,
                          absl::FunctionRef<absl::Status(size_t parts)> claim);

}  // namespace svgdb
