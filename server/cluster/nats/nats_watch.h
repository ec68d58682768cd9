// What this node knows of the NATS servers: their release, how they sync, and how full they are.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/cluster/catalog/registry.h"
#include "server/cluster/nats/jetstream.h"
#include "server/cluster/shared_round.h"
#include "svgdb/v1/cluster.pb.h"

namespace svgdb::cluster {

// A NATS server whose store is past its limit refuses heartbeats too, and its streams lose their
// leaders, so that they cannot even be trimmed. Writes therefore stop short of the limit, and leave
// a reserve for everything else. Thread-safe.
class NatsWatch {
 public:
  // `on_short` is called while the logs should be trimmed as soon as possible.
  NatsWatch(const JetStream& jetstream, const Registry& registry, std::function<void()> on_short);

  // Asks NATS anew, and logs what has become worse. Call it every few seconds.
  void Poll();
  // Asks NATS anew. Returns FailedPrecondition for a NATS that a node must not start on.
  absl::Status CheckIsUsable(bool allow_unsynced);

  // Calls `append`, which adds about `bytes` to the logs, if the store has room for them. Otherwise
  // it waits a few seconds for trimming, and then returns ResourceExhausted.
  absl::Status WithRoom(uint64_t bytes, const CallContext& context,
                        absl::FunctionRef<absl::Status()> append);

  v1::LogSync log_sync() const;
  // How much of the space that writes may fill is in use, on the fullest server; 0 if unknown.
  double used_share() const;
  // A sentence for each thing that an operator should mend.
  std::vector<std::string> Warnings() const;

 private:
  // The store that has the least room.
  struct Fullest {
    // For messages.
    std::string owner;
    StoreUse use;
    // The value of `appended_bytes_` before NATS was asked.
    uint64_t appended_bytes = 0;
  };

  // Returns whether it learned how full the store is. A quick one waits for just as many servers
  // as answered the last time.
  bool Query(bool quick);
  absl::Status Reserve(uint64_t bytes, const CallContext& context);
  // Adds to `pending_bytes_` if there is room. `is_fresh` tells whether NATS was just asked.
  bool TryReserve(uint64_t bytes, bool is_fresh);
  absl::Status Refusal(uint64_t bytes);
  // The nodes that may be writing.
  size_t CountWriters() const;

  const JetStream& jetstream_;
  const Registry& registry_;
  const std::function<void()> on_short_;
  SharedRound<bool> quick_queries_;

  mutable std::mutex mutex_;  // Guards all below.
  v1::LogSync log_sync_ = v1::LOG_SYNC_UNSPECIFIED;
  // Empty unless a server is too old.
  std::string release_warning_;
  size_t servers_ = 0;
  std::optional<NatsAccountState> account_;
  Clock::time_point account_asked_;
  // Empty while no limit is known.
  std::optional<Fullest> fullest_;
  // Of the appends in progress, and of those in `failed_`.
  uint64_t pending_bytes_ = 0;
  // The time and size of each recent append that got no answer, and that NATS may yet store.
  std::deque<std::pair<Clock::time_point, uint64_t>> failed_;
  uint64_t appended_bytes_ = 0;
  // The size of the last write that waited for room in vain, until there is room for it; or 0.
  uint64_t refused_bytes_ = 0;
  size_t warnings_logged_ = 0;
};

}  // namespace svgdb::cluster
