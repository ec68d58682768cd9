#pragma once

#include <functional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"

namespace svgdb {

class GrpcCall;

// The methods that a gRPC server serves, by their paths, which are /PACKAGE.SERVICE/METHOD. A
// method may block, as each call has a thread.
using GrpcMethods = absl::flat_hash_map<std::string, std::function<absl::Status(GrpcCall&)>>;

}  // namespace svgdb
