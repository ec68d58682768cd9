#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/cancelled.h"
#include "server/engine/reach.h"

namespace svgdb {

inline absl::Status GrantAnyClaim(size_t /*bytes*/) { return absl::OkStatus(); }
inline absl::Status GrantAnyTurn(const std::string& /*tenant*/) { return absl::OkStatus(); }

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
  const Reach* reach = &Reach::Full();
  // Says whose call this is, and waits if that tenant has more than its share of a busy server.
  // Only the first call counts, and only the call's own thread may make it.
  absl::FunctionRef<absl::Status(const std::string& tenant)> take_turn = GrantAnyTurn;
};

}  // namespace svgdb
