// Reads one shard's log, in order and without gaps.
#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/jetstream.h"

namespace svgdb::cluster {

// Entries normally come as the stream echoes them. What that misses is fetched. It keeps no
// consumer in NATS, since making one after a failure would wait for a second election.
// OutOfRange means that the log was trimmed past what is asked for.
//
// Next(), Fetch() and Rewind() are for one thread; the rest is thread-safe.
class LogFollower {
 public:
  LogFollower(const JetStream& jetstream, LogName log);

  // Waits for the entries that follow `position`. It may return none.
  absl::StatusOr<std::vector<Record>> Next(uint64_t position, const std::stop_token& stop);
  absl::StatusOr<std::string> Fetch(uint64_t position);

  const LogName& log() const { return log_; }
  // For a reader that starts again elsewhere.
  void Rewind() {
    first_end_.reset();
    is_behind_ = true;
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

  const JetStream& jetstream_;
  const LogName log_;
  std::optional<uint64_t> first_end_;
  // Whether echoes are unlikely to bring the next entry.
  bool is_behind_ = true;

  std::mutex mutex_;  // Guards the next two, and changes to `head_`.
  std::map<uint64_t, std::string> echoes_;
  size_t echo_bytes_ = 0;
  std::atomic<uint64_t> head_ = 0;
  std::condition_variable_any news_;
  Nats::Listener listener_;
};

}  // namespace svgdb::cluster
