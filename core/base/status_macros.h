// Early returns for absl::Status and absl::StatusOr.
#pragma once

#include <utility>

#include "absl/status/status.h"

#define SVGDB_RETURN_IF_ERROR(expression)                                                  \
  do {                                                                                     \
    if (absl::Status svgdb_status = (expression); !svgdb_status.ok()) return svgdb_status; \
  } while (false)

#define SVGDB_JOIN_EXPANDED(a, b) a##b
#define SVGDB_JOIN(a, b) SVGDB_JOIN_EXPANDED(a, b)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define SVGDB_ASSIGN_OR_RETURN(target, expression)        \
  auto SVGDB_JOIN(svgdb_result, __LINE__) = (expression); \
  if (!SVGDB_JOIN(svgdb_result, __LINE__).ok()) {         \
    return SVGDB_JOIN(svgdb_result, __LINE__).status();   \
  }                                                       \
  target = *std::move(SVGDB_JOIN(svgdb_result, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)
