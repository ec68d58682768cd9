#pragma once

#include "absl/functional/function_ref.h"

namespace svgdb {

// Long work polls this callback. Once it returns true, the work ends early with no useful result.
using Cancelled = absl::FunctionRef<bool()>;

inline bool NeverCancelled() { return false; }

}  // namespace svgdb
