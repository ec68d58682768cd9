#include "server/cluster/log/log_follower.h"

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "server/cluster/log/log_writer.h"
#include "server/cluster/log/recent_writes.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMaxBufferedBytes = 16 << 20;
constexpr size_t kRecordsPerRead = 1024;
// A peer can announce an entry before NATS republishes it, so the follower waits this long before
// it fetches the entry.
constexpr auto kRepublishDelay = 10ms;
constexpr int kFailedReadsBeforeAskingLeader = 3;
// A NATS server that is not the leader may get an entry this much later.
constexpr auto kCopyDelay = 300ms;
// An entry that is missing for this long is a hole in the log. By then, reads have most likely gone
// to every server that has a copy.
constexpr auto kHoleAfter = 5s;

}  // namespace

LogFollower::LogFollower(const JetStream& jetstream, LogName log, std::function<void()> on_news)
    : jetstream_(jetstream),
      log_(std::move(log)),
      on_news_(std::move(on_news)),
      listener_(jetstream.nats(), log_.republish_subject(),
                [this](NatsMessage message) { OnRepublished(std::move(message)); }) {}

void LogFollower::OnRepublished(NatsMessage message) {
  uint64_t position = 0;
  if (!absl::SimpleAtoi(std::string(message.Header("Nats-Sequence")), &position)) return;
  MutexLock lock(mutex_);
  if (std::exchange(last_republished_, position) >= position) has_position_repeated_ = true;
  const size_t bytes = message.data.size();
  if (republished_bytes_ < kMaxBufferedBytes &&
      republished_.emplace(position, std::move(message.data)).second)
    republished_bytes_ += bytes;
  head_ = std::max(head_.load(), position);
  news_.notify_one();
  lock.Unlock();
  on_news_();
}

void LogFollower::Expect(uint64_t position) {
  if (position <= head_) return;
  MutexLock lock(mutex_);
  head_ = std::max(head_.load(), position);
  news_.notify_one();
  lock.Unlock();
  on_news_();
}

std::vector<Record> LogFollower::TakeRepublished(uint64_t position) {
  std::vector<Record> records;
  while (!republished_.empty() && republished_.begin()->first <= position + 1) {
    auto message = republished_.extract(republished_.begin());
    republished_bytes_ -= message.mapped().size();
    if (message.key() > position) records.push_back({++position, std::move(message.mapped())});
  }
  return records;
}

absl::StatusOr<std::vector<Record>> LogFollower::Next(const pb::Progress& applied,
                                                      const std::stop_token& stop) {
  const uint64_t position = applied.position();
  must_verify_ |= listener_.Renew();
  {
    MutexLock lock(mutex_);
    const auto has_news = [&] { return HasNews(position); };
    if (!is_behind_ && !news_.wait_for(lock, stop, kLogPollPeriod, has_news)) {
      must_verify_ = true;
    } else if (!is_behind_) {
      news_.wait_for(lock, stop, kRepublishDelay, [&] {
        mutex_.AssumeHeld();
        return republished_.upper_bound(position) != republished_.end();
      });
    }
    must_verify_ |= has_position_repeated_.exchange(false);
    std::vector<Record> records = TakeRepublished(position);
    if (stop.stop_requested()) return std::vector<Record>();
    if (!records.empty() && first_end_.has_value() && !must_verify_) return records;
  }
  must_verify_ |= listener_.Renew();
  if (must_verify_ && position >= log_.first_position()) SVGDB_RETURN_IF_ERROR(Verify(applied));
  must_verify_ = false;
  SVGDB_ASSIGN_OR_RETURN(std::vector<Record> records, Read(position + 1, kRecordsPerRead));
  if (!first_end_.has_value()) first_end_ = head_;
  is_behind_ = !records.empty() && records.back().position < head_;
  return records;
}

absl::StatusOr<std::string> LogFollower::Fetch(uint64_t position) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<Record> records, Read(position, 1));
  if (records.empty()) return absl::UnavailableError("NATS answers from a copy that is behind");
  return std::move(records.front().data);
}

absl::Status LogFollower::Verify(const pb::Progress& applied) {
  SVGDB_ASSIGN_OR_RETURN(const Records found, ReadAnyCopy(applied.position(), 1));
  if (found.records.empty()) return CheckReaches(applied.position());
  const Record& record = found.records.front();
  if (record.position != applied.position() || !IsAnotherEntry(applied, record.data))
    return absl::OkStatus();
  return absl::AbortedError(absl::StrFormat(
      "NATS has lost writes: entry %d of its log is not the one that it applied", record.position));
}

absl::Status LogFollower::CheckReaches(uint64_t position) {
  SVGDB_ASSIGN_OR_RETURN(const Extent extent, jetstream_.ExtentOf(log_));
  Expect(extent.last);
  if (extent.last >= position) return absl::OkStatus();
  // That answer may have come from a leader that was just replaced. An append needs a quorum, so
  // its position can be trusted.
  const NatsRequest barrier = BarrierFor(log_);
  SVGDB_ASSIGN_OR_RETURN(const uint64_t next, jetstream_.Append({&barrier, 1}).front());
  if (next > position) return absl::OkStatus();
  return absl::AbortedError(absl::StrFormat(
      "NATS has lost writes: its log had reached entry %d, and ends at %d", position, next - 1));
}

absl::StatusOr<Records> LogFollower::ReadAnyCopy(uint64_t first, size_t max_records) {
  absl::StatusOr<Records> found = jetstream_.Read(log_, first, max_records);
  if (found.ok()) {
    failed_reads_ = 0;
    return found;
  }
  must_verify_ = true;
  if (++failed_reads_ >= kFailedReadsBeforeAskingLeader)
    SVGDB_RETURN_IF_ERROR(jetstream_.ExtentOf(log_).status());
  return found;
}

absl::StatusOr<std::vector<Record>> LogFollower::Read(uint64_t first, size_t max_records) {
  SVGDB_ASSIGN_OR_RETURN(Records found, ReadAnyCopy(first, max_records));
  Expect(found.end);
  std::vector<Record>& records = found.records;
  size_t in_order = 0;
  while (in_order < records.size() && records[in_order].position == first + in_order) ++in_order;
  if (in_order > 0 || head_ < first) {
    records.resize(in_order);
    return std::move(records);
  }
  if (std::exchange(missing_, first) != first) missing_since_ = Clock::now();
  if (records.empty() && Clock::now() - missing_since_ < kCopyDelay) return std::move(records);
  return FindMissing(first);
}

absl::StatusOr<std::vector<Record>> LogFollower::FindMissing(uint64_t position) {
  SVGDB_ASSIGN_OR_RETURN(const Extent extent, jetstream_.ExtentOf(log_));
  if (extent.first > position) {
    return absl::OutOfRangeError(
        absl::StrFormat("it needs entry %d, and its log starts at %d", position, extent.first));
  }
  if (extent.last < position) {
    // A damaged copy can miscount the entries that follow those it returns.
    missing_ = 0;
    if (first_end_.has_value()) first_end_ = std::min(*first_end_, extent.last);
    const MutexLock lock(mutex_);
    if (republished_.empty()) head_ = position - 1;
    return std::vector<Record>();
  }
  SVGDB_ASSIGN_OR_RETURN(std::optional<Record> record, jetstream_.EntryAt(log_, position));
  if (record.has_value()) return std::vector<Record>{*std::move(record)};
  const std::string hole = absl::StrFormat("NATS does not return entry %d of its log", position);
  return Clock::now() - missing_since_ < kHoleAfter ? absl::UnavailableError(hole)
                                                    : absl::OutOfRangeError(hole);
}

}  // namespace svgdb::cluster
