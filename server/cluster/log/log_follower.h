// Reads one shard's log, in order and without gaps.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/cluster/catalog/catalog.h"
#include "server/cluster/nats/jetstream.h"

namespace svgdb::cluster {

// A stream republishes each entry as it is stored, and the follower subscribes to those messages.
// It fetches any entry that it misses. It keeps no JetStream consumer, because creating one after a
// failure would wait for a second election.
//
// OutOfRange means that the log lacks an entry, because it was trimmed or has a hole. NotFound
// means that NATS has no such log. Aborted means that the log was rewound: it lacks an entry that
// was applied, or has another in its place.
//
// Expect(), HasNews(), head() and log() are thread-safe. Only one thread at a time may call the
// other methods.
class LogFollower {
 public:
  // `on_news` is called, from any thread, whenever HasNews() may have become true.
  LogFollower(const JetStream& jetstream, LogName log, std::function<void()> on_news);

  // Whether Next() has something to look into, for a reader at this position.
  bool HasNews(uint64_t position) const { return head_ > position || has_position_repeated_; }

  // Waits for the entries that follow those applied. It may return none.
  absl::StatusOr<std::vector<Record>> Next(const pb::Progress& applied,
                                           const std::stop_token& stop);
  absl::StatusOr<std::string> Fetch(uint64_t position);
  // Checks that the log is no shorter than `position`, which it had reached before the call.
  absl::Status CheckReaches(uint64_t position);

  const LogName& log() const { return log_; }
  // Forgets the reader's progress. Call it before reading from another position.
  void Rewind() {
    first_end_.reset();
    PollNext();
  }
  // Makes Next() check the log at once, in place of waiting for news.
  void PollNext() {
    is_behind_ = true;
    must_verify_ = true;
  }

  // Tells the follower that the log reaches at least to `position`.
  void Expect(uint64_t position);
  // The last position of the log that the follower knows of.
  uint64_t head() const { return head_; }
  // The last position of the log when the follower first read from it.
  std::optional<uint64_t> first_end() const { return first_end_; }

 private:
  void OnRepublished(NatsMessage message);
  // Removes and returns the buffered entries that follow `position` without a gap.
  std::vector<Record> TakeRepublished(uint64_t position) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::StatusOr<std::vector<Record>> Read(uint64_t first, size_t max_records);
  // Reads from any NATS server. After repeated failures it asks the leader whether the log still
  // exists.
  absl::StatusOr<Records> ReadAnyCopy(uint64_t first, size_t max_records);
  // Asks the leader for an entry that the log should have and that another server did not return.
  absl::StatusOr<std::vector<Record>> FindMissing(uint64_t position);
  // Checks that the log still has the entry that was applied last.
  absl::Status Verify(const pb::Progress& applied);

  const JetStream& jetstream_;
  const LogName log_;
  const std::function<void()> on_news_;
  std::optional<uint64_t> first_end_;
  // Whether the next entry was probably republished too long ago to be in the buffer.
  bool is_behind_ = true;
  // Whether the log may have been rewound since an entry last came.
  bool must_verify_ = true;
  int failed_reads_ = 0;
  // The position of the entry that a read last failed to find, and the time of the first such read.
  uint64_t missing_ = 0;
  Clock::time_point missing_since_;

  Mutex mutex_;
  // The republished entries that the reader has yet to take, by position.
  std::map<uint64_t, std::string> republished_ ABSL_GUARDED_BY(mutex_);
  size_t republished_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t last_republished_ ABSL_GUARDED_BY(mutex_) = 0;
  // These two are changed only under `mutex_`, so that a wait on `news_` misses no change. The
  // first tells whether a republished entry had a position no higher than the one before it.
  std::atomic<bool> has_position_repeated_ = false;
  std::atomic<uint64_t> head_ = 0;
  std::condition_variable_any news_;
  Nats::Listener listener_;
};

}  // namespace svgdb::cluster
