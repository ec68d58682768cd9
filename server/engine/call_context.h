#pragma once

#include <cstddef>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"

namespace svgdb {

inline absl::Status GrantAnyClaim(size_t /*bytes*/) { return absl::OkStatus(); }

// What long or large work asks of whoever wants it done. All are borrowed, and may be called
// from any thread.
struct CallContext {
  // For work that may have been cut short by `cancelled`.
  absl::Status CheckWaiting() const {
    return cancelled() ? absl::CancelledError("the call was cancelled") : absl::OkStatus();
  }

  // Once true, it stays true.
  Cancelled cancelled = NeverCancelled;
  // Asks for more memory, until the call ends.
  absl::FunctionRef<absl::Status(size_t bytes)> claim = GrantAnyClaim;
  // The same, but it holds nothing: for work whose memory stays, and so is soon measured.
  absl::FunctionRef<absl::Status(size_t bytes)> check_room = GrantAnyClaim;
};

}  // namespace svgdb
