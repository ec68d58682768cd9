#include "server/cluster/log_follower.h"

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"

namespace svgdb::cluster {
namespace {

constexpr size_t kMostEchoBytes = 16 << 20;
constexpr size_t kRecordsPerRead = 1024;
// News of an entry can overtake its echo.
constexpr auto kEchoDelay = 10ms;
constexpr auto kPollPeriod = 2s;

}  // namespace

LogFollower::LogFollower(const JetStream& jetstream, LogName log)
    : jetstream_(jetstream),
      log_(std::move(log)),
      listener_(jetstream.nats(), log_.echo(),
                [this](NatsMessage echo) { Hear(std::move(echo)); }) {}

void LogFollower::Hear(NatsMessage echo) {
  uint64_t position = 0;
  if (!absl::SimpleAtoi(std::string(echo.Header("Nats-Sequence")), &position)) return;
  const std::lock_guard lock(mutex_);
  const size_t bytes = echo.data.size();
  if (echo_bytes_ < kMostEchoBytes && echoes_.emplace(position, std::move(echo.data)).second)
    echo_bytes_ += bytes;
  head_ = std::max(head_.load(), position);
  news_.notify_one();
}

void LogFollower::Expect(uint64_t position) {
  if (position <= head_) return;
  const std::lock_guard lock(mutex_);
  head_ = std::max(head_.load(), position);
  news_.notify_one();
}

std::vector<Record> LogFollower::TakeEchoes(uint64_t position) {
  std::vector<Record> records;
  while (!echoes_.empty() && echoes_.begin()->first <= position + 1) {
    auto echo = echoes_.extract(echoes_.begin());
    echo_bytes_ -= echo.mapped().size();
    if (echo.key() > position) records.push_back({++position, std::move(echo.mapped())});
  }
  return records;
}

absl::StatusOr<std::vector<Record>> LogFollower::Next(uint64_t position,
                                                      const std::stop_token& stop) {
  listener_.Renew();
  {
    std::unique_lock lock(mutex_);
    if (!is_behind_ && news_.wait_for(lock, stop, kPollPeriod, [&] { return head_ > position; }))
      news_.wait_for(lock, stop, kEchoDelay,
                     [&] { return echoes_.upper_bound(position) != echoes_.end(); });
    std::vector<Record> records = TakeEchoes(position);
    if ((!records.empty() && first_end_.has_value()) || stop.stop_requested()) return records;
  }
  listener_.Renew();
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

absl::StatusOr<std::vector<Record>> LogFollower::Read(uint64_t first, size_t most) {
  SVGDB_ASSIGN_OR_RETURN(Records found, jetstream_.Read(log_, first, most));
  Expect(found.end);
  std::vector<Record>& records = found.records;
  size_t in_order = 0;
  while (in_order < records.size() && records[in_order].position == first + in_order) ++in_order;
  if (in_order > 0 || records.empty()) {
    records.resize(in_order);
    return std::move(records);
  }
  SVGDB_ASSIGN_OR_RETURN(const Extent extent, jetstream_.ExtentOf(log_));
  if (extent.first > first)
    return absl::OutOfRangeError(
        absl::StrFormat("it needs entry %d, and its log starts at %d", first, extent.first));
  return absl::UnavailableError(absl::StrFormat("NATS did not return entry %d of its log", first));
}

}  // namespace svgdb::cluster
