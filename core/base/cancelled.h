#pragma once

#include "absl/functional/function_ref.h"

namespace svgdb {

// Polled during long work. True makes the work return early, with no useful result.
using Cancelled = absl::FunctionRef<bool()>;

inline bool NeverCancelled() { return false; }

}  // namespace svgdb
