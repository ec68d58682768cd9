#include "server/cluster/nats/nats_watch.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "core/base/quote.h"

namespace svgdb::cluster {
namespace {

// Older releases cannot create a stream of three copies while one of three servers is down.
constexpr std::pair kMinNatsRelease = {2, 12};
constexpr uint64_t kMinNatsApiLevel = 2;

constexpr uint64_t kMaxReserveBytes = 1 << 30;
// A node may fill its share of the free space, divided by this number, before it must query NATS
// again.
constexpr uint64_t kUnqueriedShareDivisor = 4;
// A write waits this long for room. Trimming needs a trim mark, a heartbeat from each replica and a
// purge.
constexpr auto kWaitForTrimming = 5s;
// A slow NATS may store a message this long after its append has failed.
constexpr auto kLateArrival = 20s;
constexpr auto kAccountCheckPeriod = 30s;

bool IsTooOld(const NatsServerState& server) {
  const std::vector<std::string> parts = absl::StrSplit(server.version, '.');
  std::pair release = {0, 0};
  return parts.size() >= 2 && absl::SimpleAtoi(parts[0], &release.first) &&
         absl::SimpleAtoi(parts[1], &release.second) && release < kMinNatsRelease;
}

std::string ReleaseWarning(std::span<const NatsServerState> servers,
                           const std::optional<NatsAccountState>& account) {
  constexpr char kNeed[] = "; svgdb needs NATS 2.12 or newer, so upgrade every NATS server";
  if (const auto old = std::ranges::find_if(servers, IsTooOld); old != servers.end())
    return absl::StrCat("NATS server ", Quote(old->name), " is release ", Quote(old->version),
                        kNeed);
  if (servers.empty() && account.has_value() && account->api_level < kMinNatsApiLevel)
    return absl::StrCat("NATS is an older release", kNeed);
  return "";
}

// Returns "" if NATS syncs every write.
std::string SyncWarning(v1::LogSync sync) {
  if (sync == v1::LOG_SYNC_ALWAYS) return "";
  if (sync == v1::LOG_SYNC_DELAYED) {
    return "NATS acknowledges writes before it syncs them, so a power cut CAN LOSE ACKNOWLEDGED "
           "WRITES; set `sync_interval: always` in the jetstream block of every NATS server";
  }
  return "cannot verify that NATS syncs writes: without `sync_interval: always` on every NATS "
         "server, a power cut CAN LOSE ACKNOWLEDGED WRITES; nor can writes be stopped before they "
         "fill max_file_store; to have both checked, export $SYS.REQ.SERVER.PING.VARZ to svgdb's "
         "account";
}

uint64_t WritableBytes(const StoreUse& use) {
  return use.limit_bytes - std::min(use.limit_bytes / 4, kMaxReserveBytes);
}

uint64_t RoomIn(const StoreUse& use) {
  return WritableBytes(use) - std::min(WritableBytes(use), use.used_bytes);
}

// Returns the bytes that one node may add. All nodes may see the same free space at once, and
// together they must stay below the limit.
uint64_t NodeShareOf(const StoreUse& use, size_t nodes) {
  const uint64_t free_bytes = use.limit_bytes - std::min(use.limit_bytes, use.used_bytes);
  return std::min(RoomIn(use), free_bytes / std::max<size_t>(nodes, 1));
}

double MiB(uint64_t bytes) { return static_cast<double>(bytes) / (1 << 20); }

std::string FullWarning(const std::string& owner, const StoreUse& use) {
  const std::string figures = absl::StrFormat("the store of %s is full, with %.1f of %.1f MiB used",
                                              owner, MiB(use.used_bytes), MiB(use.limit_bytes));
  if (use.used_bytes >= use.limit_bytes)
    return figures + "; NATS takes nothing more until you raise its limit (max_file_store)";
  return figures +
         " and a reserve kept for the cluster itself; writes resume once the logs are trimmed, so "
         "start or drain any node that is down, or raise NATS' limit (max_file_store)";
}

}  // namespace

NatsWatch::NatsWatch(const JetStream& jetstream, const Registry& registry,
                     std::function<void()> on_low_space)
    : jetstream_(jetstream), registry_(registry), on_low_space_(std::move(on_low_space)) {}

bool NatsWatch::Query(bool quick) {
  MutexLock lock(mutex_);
  for (; !failed_.empty() && Clock::now() - failed_.front().first > kLateArrival;
       failed_.pop_front()) {
    pending_bytes_ -= failed_.front().second;
    appended_bytes_ += failed_.front().second;
  }
  const uint64_t appended_bytes = appended_bytes_;
  const size_t enough = quick && servers_ > 0 ? servers_ : SIZE_MAX;
  const bool asks_account = !account_.has_value() || account_->store.limit_bytes > 0 ||
                            (!quick && Clock::now() - account_asked_ > kAccountCheckPeriod);
  lock.Unlock();
  const std::vector<NatsServerState> servers = jetstream_.QueryServers(enough);
  const absl::StatusOr<NatsAccountState> account =
      asks_account ? jetstream_.QueryAccount() : absl::CancelledError();

  std::optional<Fullest> fullest;
  const auto consider = [&](const std::string& owner, const StoreUse& use) {
    if (use.limit_bytes > 0 && (!fullest.has_value() || RoomIn(use) < RoomIn(fullest->use)))
      fullest = Fullest{owner, use, appended_bytes};
  };
  for (const NatsServerState& server : servers)
    consider("NATS server " + Quote(server.name), server.store);
  if (account.ok()) {
    const uint64_t copies = std::max(registry_.latest()->catalog().log_copies(), 1U);
    consider("the NATS account (for each copy)",
             {account->store.used_bytes / copies, account->store.limit_bytes / copies});
  }

  lock.Lock();
  if (account.ok()) {
    account_ = *account;
    account_asked_ = Clock::now();
  }
  if (servers.empty() && (servers_ > 0 || !account.ok())) return false;
  // A server that did not answer may be the fullest one.
  if (quick && servers.size() < servers_) return false;
  if (!quick) release_warning_ = ReleaseWarning(servers, account_);
  if (!quick && !servers.empty()) {
    servers_ = servers.size();
    log_sync_ = std::ranges::all_of(servers, &NatsServerState::syncs_always) ? v1::LOG_SYNC_ALWAYS
                                                                             : v1::LOG_SYNC_DELAYED;
  }
  if (!fullest_.has_value() || fullest_->appended_bytes <= appended_bytes)
    fullest_ = std::move(fullest);
  if (!fullest_.has_value() || RoomIn(fullest_->use) >= refused_bytes_) refused_bytes_ = 0;
  return true;
}

void NatsWatch::Poll() {
  if (!Query(/*quick=*/false)) return;
  if (used_share() > 0.5) on_low_space_();
  const std::vector<std::string> warnings = Warnings();
  const MutexLock lock(mutex_);
  if (std::exchange(warnings_logged_, warnings.size()) >= warnings.size()) return;
  for (const std::string& warning : warnings) spdlog::warn("{}", warning);
}

absl::Status NatsWatch::CheckIsUsable(bool allow_unsynced) {
  Poll();
  const MutexLock lock(mutex_);
  if (!release_warning_.empty()) return absl::FailedPreconditionError(release_warning_);
  if (servers_ == 0 && !account_.has_value())
    return absl::UnavailableError("NATS has yet to tell its release");
  if (log_sync_ != v1::LOG_SYNC_DELAYED || allow_unsynced) return absl::OkStatus();
  return absl::FailedPreconditionError(SyncWarning(log_sync_) +
                                       ", or accept that with --allow-unsynced-nats");
}

absl::Status NatsWatch::WithRoom(uint64_t bytes, const CallContext& context,
                                 absl::FunctionRef<absl::Status()> append) {
  SVGDB_RETURN_IF_ERROR(Reserve(bytes, context));
  absl::Status status = append();
  const MutexLock lock(mutex_);
  if (status.ok()) {
    pending_bytes_ -= bytes;
    appended_bytes_ += bytes;
  } else {
    failed_.emplace_back(Clock::now(), bytes);
  }
  return status;
}

absl::Status NatsWatch::Reserve(uint64_t bytes, const CallContext& context) {
  if (TryReserve(bytes, /*is_fresh=*/false)) return absl::OkStatus();
  const auto keep_trying = [&](Clock::duration elapsed) {
    const MutexLock lock(mutex_);
    return refused_bytes_ == 0 && elapsed < kWaitForTrimming;
  };
  bool has_answered = false;
  const absl::Status status = Retry(keep_trying, context, [&] {
    has_answered = quick_queries_.Run([&] { return Query(/*quick=*/true); });
    if (has_answered && TryReserve(bytes, /*is_fresh=*/true)) return absl::OkStatus();
    on_low_space_();
    return absl::UnavailableError("NATS does not tell how full it is, and nothing was written");
  });
  return absl::IsUnavailable(status) && has_answered ? Refusal(bytes) : status;
}

bool NatsWatch::TryReserve(uint64_t bytes, bool is_fresh) {
  const size_t nodes = CountWriters();
  const MutexLock lock(mutex_);
  if (fullest_.has_value()) {
    const uint64_t unseen_bytes = pending_bytes_ + appended_bytes_ - fullest_->appended_bytes;
    if (bytes + unseen_bytes >
        NodeShareOf(fullest_->use, nodes) / (is_fresh ? 1 : kUnqueriedShareDivisor))
      return false;
  }
  pending_bytes_ += bytes;
  return true;
}

absl::Status NatsWatch::Refusal(uint64_t bytes) {
  const size_t nodes = CountWriters();
  const MutexLock lock(mutex_);
  if (!fullest_.has_value()) return absl::UnavailableError("NATS' limit has changed; try again");
  const StoreUse& use = fullest_->use;
  if (const uint64_t max_bytes = NodeShareOf({0, use.limit_bytes}, nodes); bytes > max_bytes) {
    return absl::ResourceExhaustedError(absl::StrFormat(
        "nothing was written: the write has %.1f MiB, and the store of %s takes %.1f MiB from a "
        "node at once; write less at a time, or raise NATS' limit (max_file_store)",
        MiB(bytes), fullest_->owner, MiB(max_bytes)));
  }
  if (!failed_.empty() && bytes <= NodeShareOf(use, nodes))
    return absl::UnavailableError("nothing was written: NATS has yet to answer earlier writes");
  refused_bytes_ = bytes;
  return absl::ResourceExhaustedError("nothing was written: " + FullWarning(fullest_->owner, use));
}

size_t NatsWatch::CountWriters() const {
  const CatalogPtr view = registry_.latest();
  return std::ranges::count_if(view->catalog().members(), MayAcknowledge);
}

v1::LogSync NatsWatch::log_sync() const {
  const MutexLock lock(mutex_);
  return log_sync_;
}

double NatsWatch::used_share() const {
  const MutexLock lock(mutex_);
  if (!fullest_.has_value()) return 0;
  return static_cast<double>(fullest_->use.used_bytes) / WritableBytes(fullest_->use);
}

std::vector<std::string> NatsWatch::Warnings() const {
  const MutexLock lock(mutex_);
  std::vector<std::string> warnings = {SyncWarning(log_sync_), release_warning_};
  if (fullest_.has_value() && (refused_bytes_ > 0 || RoomIn(fullest_->use) == 0))
    warnings.push_back(FullWarning(fullest_->owner, fullest_->use));
  std::erase(warnings, "");
  return warnings;
}

}  // namespace svgdb::cluster
