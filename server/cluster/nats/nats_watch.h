// Monitors the NATS servers: their release, whether they sync writes, and how full they are.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/coalesced_query.h"
#include "server/cluster/nats/jetstream.h"
#include "svgdb/v1/cluster.pb.h"

namespace svgdb::cluster {

// A NATS server whose store is past its limit refuses heartbeats too, and its streams lose their
// leaders, so that they cannot even be trimmed. Writes therefore stop short of the limit, and leave
// a reserve for everything else. Thread-safe.
class NatsWatch {
 public:
  // `on_low_space` is called whenever the logs should be trimmed as soon as possible.
  NatsWatch(const JetStream& jetstream, const Registry& registry,
            std::function<void()> on_low_space);

  // Queries NATS, and logs the warnings if there are new ones. Call it every few seconds.
  void Poll();
  // Queries NATS. Returns FailedPrecondition if a node must not start on these servers.
  absl::Status CheckIsUsable(bool allow_unsynced);

  // Calls `append`, which adds about `bytes` to the logs, if the store has room for them. Otherwise
  // it waits a few seconds for trimming, and then returns ResourceExhausted.
  absl::Status WithRoom(uint64_t bytes, const CallContext& context,
                        absl::FunctionRef<absl::Status()> append);

  v1::LogSync log_sync() const;
  // Returns the used fraction of the space that writes may fill, on the fullest server, or 0 if it
  // is unknown.
  double used_share() const;
  // Returns one sentence for each problem that an operator should fix.
  std::vector<std::string> Warnings() const;

 private:
  // The store that has the least room.
  struct Fullest {
    // The server or account that the store belongs to, as messages name it.
    std::string owner;
    StoreUse use;
    // The value of `appended_bytes_` before NATS was asked.
    uint64_t appended_bytes = 0;
  };

  // Queries NATS, and returns whether it learned how full the store is. A `quick` query waits only
  // for as many servers as answered the last full one.
  bool Query(bool quick);
  absl::Status Reserve(uint64_t bytes, const CallContext& context);
  // Adds `bytes` to `pending_bytes_` and returns true if there is room. `is_fresh` tells whether
  // NATS was just queried.
  bool TryReserve(uint64_t bytes, bool is_fresh);
  // Returns the error for a write of `bytes` that found no room.
  absl::Status Refusal(uint64_t bytes);
  // Returns the number of nodes that may be writing.
  size_t CountWriters() const;

  const JetStream& jetstream_;
  const Registry& registry_;
  const std::function<void()> on_low_space_;
  CoalescedQuery<bool> quick_queries_;

  mutable Mutex mutex_;
  v1::LogSync log_sync_ ABSL_GUARDED_BY(mutex_) = v1::LOG_SYNC_UNSPECIFIED;
  // Empty unless a server is too old.
  std::string release_warning_ ABSL_GUARDED_BY(mutex_);
  // The number of servers that answered the last full query.
  size_t servers_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<NatsAccountState> account_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point account_asked_ ABSL_GUARDED_BY(mutex_);
  // Empty while no limit is known.
  std::optional<Fullest> fullest_ ABSL_GUARDED_BY(mutex_);
  // The total size of the appends in progress and of those in `failed_`.
  uint64_t pending_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The time and size of each recent append that got no answer, and that NATS may yet store.
  std::deque<std::pair<Clock::time_point, uint64_t>> failed_ ABSL_GUARDED_BY(mutex_);
  uint64_t appended_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The size of the last write that was refused for lack of room. It is 0 once there is room again.
  uint64_t refused_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t warnings_logged_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb::cluster
