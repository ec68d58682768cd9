// The timeouts and periods of a cluster. They are kept together because they depend on each other.
#pragma once

#include <algorithm>
#include <chrono>
#include <thread>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/status_macros.h"
#include "server/engine/call_context.h"

namespace svgdb::cluster {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

inline constexpr auto kHeartbeatPeriod = 1s;
inline constexpr auto kSuspectAfter = 4s;
// A lease outlasts a leader election in NATS, which takes 4 to 9 s, so reads continue during one.
inline constexpr auto kLease = 15s;
// How long other nodes wait before they treat a lease as over. The margin allows for clocks that
// run at slightly different rates.
inline constexpr auto kLeaseSurelyOver = 16s;

// A replica that has had no news for this long checks its log.
inline constexpr auto kLogPollPeriod = 2s;

inline constexpr auto kDiskStalledAfter = 5s;

inline constexpr auto kNatsTimeout = 1500ms;
inline constexpr auto kProbeTimeout = 500ms;

// How long a call retries before it fails and lets the client try another node. A write waits long
// enough for an election in NATS, unless this node has no connection to NATS at all.
inline constexpr auto kReadPatience = 2s;
inline constexpr auto kWritePatience = 12s;

// Repeats `attempt` while it returns Unavailable, the client is still waiting, and `keep_trying`
// returns true.
inline absl::Status Retry(absl::FunctionRef<bool(Clock::duration elapsed)> keep_trying,
                          const CallContext& context, absl::FunctionRef<absl::Status()> attempt) {
  const Clock::time_point start = Clock::now();
  for (Clock::duration pause = 5ms;; pause = std::min<Clock::duration>(2 * pause, 200ms)) {
    absl::Status status = attempt();
    if (!absl::IsUnavailable(status) || !keep_trying(Clock::now() - start)) return status;
    std::this_thread::sleep_for(pause);
    SVGDB_RETURN_IF_ERROR(context.CheckWaiting());
  }
}

inline absl::Status Retry(Clock::duration patience, const CallContext& context,
                          absl::FunctionRef<absl::Status()> attempt) {
  return Retry([&](Clock::duration elapsed) { return elapsed < patience; }, context, attempt);
}

}  // namespace svgdb::cluster
