// Macros that return early on an error. The client has its own, since it does not depend on core/.
#pragma once

#include <utility>

#include "absl/status/status.h"

// Returns from the caller unless the absl::Status is OK.
#define SVGDB_TRY(...)                                                 \
  do {                                                                 \
    if (absl::Status tried = (__VA_ARGS__); !tried.ok()) return tried; \
  } while (false)

// Moves the value of an absl::StatusOr to `target`, which may be a declaration, or
// returns its error from the caller.
#define SVGDB_TRY_ASSIGN(target, ...) SVGDB_TRY_AT(__LINE__, target, __VA_ARGS__)

#define SVGDB_TRY_AT(line, target, ...) SVGDB_TRY_NAMED(line, target, __VA_ARGS__)
// NOLINTBEGIN(bugprone-macro-parentheses)
#define SVGDB_TRY_NAMED(line, target, ...)              \
  auto tried_##line = (__VA_ARGS__);                    \
  if (!tried_##line.ok()) return tried_##line.status(); \
  target = *std::move(tried_##line)
// NOLINTEND(bugprone-macro-parentheses)
