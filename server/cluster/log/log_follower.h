// Reads one shard's log, in order and without gaps.
#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/nats/jetstream.h"

namespace svgdb::cluster {

// Entries normally come as the stream echoes them. What that misses is fetched. It keeps no
// consumer in NATS, since making one after a failure would wait for a second election.
//
// OutOfRange means that the log lacks what is asked for, as it was trimmed or has a hole. NotFound
// means that NATS has no such log. Aborted means that the log was rewound: it lacks an entry that
// was applied, or has another in its place.
//
// Next(), Fetch(), CheckReaches() and Rewind() are for one thread; the rest is thread-safe.
class LogFollower {
 public:
  LogFollower(const JetStream& jetstream, LogName log);

  // Waits for the entries that follow those applied. It may return none.
  absl::StatusOr<std::vector<Record>> Next(const pb::Progress& applied,
                                           const std::stop_token& stop);
  absl::StatusOr<std::string> Fetch(uint64_t position);
  // Checks that the log is no shorter than `position`, which it had reached before the call.
  absl::Status CheckReaches(uint64_t position);

  const LogName& log() const { return log_; }
  // For a reader that starts again elsewhere.
  void Rewind() {
    first_end_.reset();
    is_behind_ = true;
    must_verify_ = true;
  }

  // Tells it that the log reaches this far.
  void Expect(uint64_t position);
  // The last position that it knows of.
  uint64_t head() const { return head_; }
  // Where the log ended when NATS was first asked.
  std::optional<uint64_t> first_end() const { return first_end_; }

 private:
  void Hear(NatsMessage echo);
  // The caller holds `mutex_`.
  std::vector<Record> TakeEchoes(uint64_t position);
  absl::StatusOr<std::vector<Record>> Read(uint64_t first, size_t most);
  // Reads from any server. After repeated failures it asks whether the log still exists.
  absl::StatusOr<Records> ReadAnyCopy(uint64_t first, size_t most);
  // For an entry that the log should have, and that a server did not return.
  absl::StatusOr<std::vector<Record>> FindMissing(uint64_t position);
  // Checks that the log still has the entry that was applied last.
  absl::Status Verify(const pb::Progress& applied);

  const JetStream& jetstream_;
  const LogName log_;
  std::optional<uint64_t> first_end_;
  // Whether echoes are unlikely to bring the next entry.
  bool is_behind_ = true;
  // Whether the log may have been rewound since an entry last came.
  bool must_verify_ = true;
  int failed_reads_ = 0;
  // The entry that was last missed, and since when.
  uint64_t missing_ = 0;
  Clock::time_point missing_since_;

  std::mutex mutex_;  // Guards the next four, and changes to `head_`.
  std::map<uint64_t, std::string> echoes_;
  size_t echo_bytes_ = 0;
  uint64_t last_echo_ = 0;
  bool have_echoes_gone_back_ = false;
  std::atomic<uint64_t> head_ = 0;
  std::condition_variable_any news_;
  Nats::Listener listener_;
};

}  // namespace svgdb::cluster
