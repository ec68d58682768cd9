#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"

namespace svgdb {

inline absl::Status GrantAnyClaim(size_t /*bytes*/) { return absl::OkStatus(); }

// The callbacks through which long or large work consults its caller. All are borrowed, and may be
// called from any thread.
struct CallContext {
  // Returns Cancelled if the caller has gone. Call it after work that `cancelled` may have cut
  // short.
  absl::Status CheckWaiting() const {
    return cancelled() ? absl::CancelledError("the call was cancelled") : absl::OkStatus();
  }

  // Once this has returned true, it always does.
  Cancelled cancelled = NeverCancelled;
  // Reserves more memory until the call ends, or fails.
  absl::FunctionRef<absl::Status(size_t bytes)> claim = GrantAnyClaim;
  // Checks that this many bytes are free, without reserving them. It is for memory that outlives
  // the call, and so soon shows in the measured use.
  absl::FunctionRef<absl::Status(size_t bytes)> check_room = GrantAnyClaim;
  // See SearchKind::client.
  uint32_t client = 0;
};

}  // namespace svgdb
