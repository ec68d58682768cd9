#include "server/cluster/nats/nats.h"

#include <nats/nats.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <list>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "core/base/sleep.h"
#include "server/cluster/nats/nats_url.h"
#include "server/cluster/random.h"

namespace svgdb::cluster {
namespace {

constexpr int64_t kConnectMilliseconds = 1500;
constexpr int64_t kPingMilliseconds = 600;
constexpr int kUnansweredPings = 4;
constexpr int64_t kWriteMilliseconds = 3000;
constexpr auto kReconnectPause = 250ms;
// Failures within this time of a switch cause no further switch, because concurrent requests fail
// together.
constexpr auto kMinTimeBetweenSwitches = 500ms;

using Options = std::shared_ptr<natsOptions>;
using Message = std::unique_ptr<natsMsg, decltype(&natsMsg_Destroy)>;

// Returns libnats' last error, without the source location that precedes its text.
std::string Explain(natsStatus status) {
  const char* detail = nats_GetLastError(nullptr);
  std::string text = detail != nullptr ? detail : "";
  if (const size_t location = text.find("): "); location != std::string::npos)
    text.erase(0, location + 3);
  return text.empty() ? natsStatus_GetText(status) : text;
}

NatsMessage CopyOf(natsMsg* message) {
  NatsMessage copy;
  if (const int size = natsMsg_GetDataLength(message); size > 0)
    copy.data.assign(natsMsg_GetData(message), size);
  for (const char* name : {"Status", "Nats-Subject", "Nats-Sequence", "Nats-Last-Sequence",
                           "Nats-Time-Stamp", "Nats-Num-Pending", "Nats-UpTo-Sequence"}) {
    if (const char* value = nullptr; natsMsgHeader_Get(message, name, &value) == NATS_OK)
      copy.headers[name] = value;
  }
  if (const char* reply_to = natsMsg_GetReply(message)) copy.reply_to = reply_to;
  return copy;
}

bool Send(natsConnection* connection, const NatsRequest& request, const std::string& reply_to) {
  natsMsg* made = nullptr;
  natsStatus status =
      natsMsg_Create(&made, request.subject.c_str(), reply_to.empty() ? nullptr : reply_to.c_str(),
                     request.data.data(), static_cast<int>(request.data.size()));
  const Message message(made, natsMsg_Destroy);
  for (const auto& [name, value] : request.headers) {
    if (status == NATS_OK) status = natsMsgHeader_Set(made, name.c_str(), value.c_str());
  }
  return status == NATS_OK && natsConnection_PublishMsg(connection, made) == NATS_OK;
}

bool IsNoResponders(const NatsMessage& message) { return message.Header("Status") == "503"; }
bool HasStatus(const NatsMessage& message) { return !message.Header("Status").empty(); }
bool EndsWithStatus(std::span<const NatsMessage> replies) { return HasStatus(replies.back()); }

absl::Status SetUpTls(natsOptions* out, const ClusterOptions& options) {
  natsStatus status = natsOptions_SetSecure(out, true);
  if (status == NATS_OK && !options.ca.empty())
    status = natsOptions_LoadCATrustedCertificates(out, options.ca.c_str());
  if (status == NATS_OK && !options.tls.certificate.empty())
    status = natsOptions_LoadCertificatesChain(out, options.tls.certificate.c_str(),
                                               options.tls.key.c_str());
  if (status == NATS_OK) return absl::OkStatus();
  return absl::InvalidArgumentError("cannot set up TLS for NATS: " + Explain(status));
}

// libnats pastes credentials between the quotes of a JSON string, and escapes nothing.
std::string JsonEscaped(const std::string& text) {
  std::string escaped;
  for (const char c : text) {
    if (c == '"' || c == '\\' || absl::ascii_iscntrl(c)) {
      absl::StrAppendFormat(&escaped, "\\u%04x", static_cast<int>(c));
    } else {
      escaped += c;
    }
  }
  return escaped;
}

absl::StatusOr<Options> OptionsFor(const NatsUrl& url, const NatsLogin& login,
                                   const ClusterOptions& options) {
  natsOptions* made = nullptr;
  if (natsOptions_Create(&made) != NATS_OK) return absl::InternalError("cannot start libnats");
  Options out(made, natsOptions_Destroy);
  if (const natsStatus status =
          natsOptions_SetURL(made, ((url.tls ? "tls://" : "nats://") + url.address).c_str());
      status != NATS_OK)
    return absl::InvalidArgumentError("--nats has a URL that cannot be used: " + Explain(status));
  natsOptions_SetName(made, ("svgdb " + options.node_name).c_str());
  natsOptions_SetAllowReconnect(made, false);
  natsOptions_SetTimeout(made, kConnectMilliseconds);
  natsOptions_SetPingInterval(made, kPingMilliseconds);
  natsOptions_SetMaxPingsOut(made, kUnansweredPings);
  natsOptions_SetWriteDeadline(made, kWriteMilliseconds);
  natsOptions_SetSendAsap(made, true);
  natsOptions_UseGlobalMessageDelivery(made, true);
  natsOptions_SetErrorHandler(
      made,
      [](natsConnection*, natsSubscription*, natsStatus error, void*) {
        spdlog::warn("NATS: {}", natsStatus_GetText(error));
      },
      nullptr);
  const std::string secret = JsonEscaped(login.secret);
  if (!login.user.empty()) {
    natsOptions_SetUserInfo(made, JsonEscaped(login.user).c_str(), secret.c_str());
  } else if (!secret.empty()) {
    natsOptions_SetToken(made, secret.c_str());
  }
  if (url.tls || !options.tls.certificate.empty()) SVGDB_RETURN_IF_ERROR(SetUpTls(made, options));
  return out;
}

}  // namespace

std::string_view NatsMessage::Header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? std::string_view() : found->second;
}

// Collects the replies to a batch of requests. Thread-safe.
class Nats::ReplyCollector {
 public:
  ReplyCollector(size_t requests, IsDone is_done) : is_done_(is_done), replies_(requests) {}

  // Call it before each request is sent.
  void ExpectRequest() {
    const MutexLock lock(mutex_);
    ++incomplete_;
  }

  void Add(size_t request, NatsMessage reply) {
    const MutexLock lock(mutex_);
    std::vector<NatsMessage>& own = replies_[request];
    if (!own.empty() && is_done_(own)) return;
    last_reply_ = Clock::now();
    own.push_back(std::move(reply));
    if (is_done_(own) && --incomplete_ == 0) all_done_.notify_one();
  }

  // Returns whether every expected request has all its replies within `limit`.
  bool WaitUntilDone(Clock::duration limit) {
    MutexLock lock(mutex_);
    return all_done_.wait_for(lock, limit, [&] {
      mutex_.AssumeHeld();
      return incomplete_ == 0;
    });
  }

  Clock::time_point last_reply() {
    const MutexLock lock(mutex_);
    return last_reply_;
  }

  Replies TakeReplies() {
    const MutexLock lock(mutex_);
    return std::move(replies_);
  }

 private:
  const IsDone is_done_;
  Mutex mutex_;
  Replies replies_ ABSL_GUARDED_BY(mutex_);
  size_t incomplete_ ABSL_GUARDED_BY(mutex_) = 0;
  Clock::time_point last_reply_ ABSL_GUARDED_BY(mutex_);
  std::condition_variable all_done_;
};

struct Nats::Session {
  bool closed() const { return natsConnection_IsClosed(connection.get()); }

  std::shared_ptr<natsConnection> connection;
  std::string address;
  std::string inbox = "_INBOX." + RandomName() + ".";
  std::atomic<uint64_t> requests = 0;
  std::shared_ptr<void> replies;
};

struct Nats::Link {
  explicit Link(std::string server_address) : address(std::move(server_address)) {}

  // Returns null while there is no connection.
  std::shared_ptr<Session> current_session() {
    const MutexLock lock(mutex);
    return session;
  }

  const std::string address;
  Mutex mutex;
  // One set of options for each way to log in. The first is the next to try.
  std::vector<Options> options ABSL_GUARDED_BY(mutex);
  std::shared_ptr<Session> session ABSL_GUARDED_BY(mutex);
  std::string failure ABSL_GUARDED_BY(mutex) = "not yet tried";
  std::jthread thread;
};

Nats::Listener::Listener(Nats& nats, std::string subject, Handler handler) : nats_(nats) {
  const MutexLock lock(nats_.handlers_mutex_);
  const auto first = nats_.handlers_.lower_bound(subject);
  entry_ = nats_.handlers_.emplace_hint(first, std::move(subject), std::move(handler));
}

Nats::Listener::~Listener() {
  const MutexLock lock(nats_.handlers_mutex_);
  nats_.handlers_.erase(entry_);
}

bool Nats::Listener::Renew() {
  absl::StatusOr<std::shared_ptr<Session>> current = nats_.Current();
  if (!current.ok() || (*current == session_ && subscription_ != nullptr)) return false;
  subscription_ = nats_.Subscribe(**current, entry_->first);
  session_ = *std::move(current);
  return true;
}

Nats::Nats() = default;

absl::Status Nats::Reconfigure(const ClusterOptions& options) {
  struct Server {
    std::string address;
    std::vector<Options> options;
  };
  std::vector<Server> servers;
  for (const absl::string_view part : absl::StrSplit(options.nats, ',')) {
    SVGDB_ASSIGN_OR_RETURN(NatsUrl url,
                           ParseNatsUrl(std::string(absl::StripAsciiWhitespace(part))));
    if (url.logins.empty())
      url.logins.push_back({options.api_key.empty() ? "" : "svgdb", options.api_key});
    Server& server = servers.emplace_back(Server{url.address, {}});
    for (const NatsLogin& login : url.logins) {
      SVGDB_ASSIGN_OR_RETURN(Options link_options, OptionsFor(url, login, options));
      server.options.push_back(std::move(link_options));
    }
  }
  for (size_t i = 0; i < servers.size(); ++i) {
    if (i == links_.size()) links_.push_back(std::make_unique<Link>(servers[i].address));
    Link& link = *links_[i];
    const MutexLock lock(link.mutex);
    link.options = std::move(servers[i].options);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Nats>> Nats::Create(const ClusterOptions& options) {
  std::unique_ptr<Nats> nats(new Nats);
  SVGDB_RETURN_IF_ERROR(nats->Reconfigure(options));
  const MutexLock lock(nats->preferred_mutex_);
  nats->preferred_ = RandomNumber() % nats->links_.size();
  for (const auto& link : nats->links_) {
    link->thread = std::jthread([self = nats.get(), &own = *link](const std::stop_token& stop) {
      self->KeepConnected(own, stop);
    });
  }
  return nats;
}

Nats::~Nats() {
  for (const auto& link : links_) link->thread.request_stop();
  for (const auto& link : links_) link->thread = {};
  links_.clear();
  nats_CloseAndWait(kWriteMilliseconds);  // libnats' threads call into this object.
}

void Nats::KeepConnected(Link& link, const std::stop_token& stop) {
  do {
    const absl::StatusOr<std::shared_ptr<Session>> session = Connect(link);
    const std::string failure =
        session.ok() ? "the connection was lost" : std::string(session.status().message());
    MutexLock lock(link.mutex);
    const bool is_news = std::exchange(link.failure, failure) != failure;
    link.session = session.value_or(nullptr);
    if (!session.ok()) std::ranges::rotate(link.options, link.options.begin() + 1);
    lock.Unlock();
    if (session.ok()) {
      spdlog::info("connected to NATS at {}", link.address);
      while (!(*session)->closed() && SleepUnlessStopped(kReconnectPause, stop)) {
      }
    }
    if ((session.ok() || is_news) && !stop.stop_requested())
      spdlog::warn("no connection to NATS at {}: {}", link.address, failure);
  } while (SleepUnlessStopped(kReconnectPause, stop));
  nats_ReleaseThreadMemory();
}

absl::StatusOr<std::shared_ptr<Nats::Session>> Nats::Connect(Link& link) {
  MutexLock lock(link.mutex);
  const Options options = link.options.front();
  lock.Unlock();
  natsConnection* connection = nullptr;
  if (const natsStatus status = natsConnection_Connect(&connection, options.get());
      status != NATS_OK)
    return absl::UnavailableError(Explain(status));
  auto session = std::make_shared<Session>();
  session->connection.reset(connection, natsConnection_Destroy);
  session->address = link.address;
  session->replies = Subscribe(*session, session->inbox + "*");
  if (session->replies == nullptr) return absl::UnavailableError("cannot subscribe");
  return session;
}

std::shared_ptr<void> Nats::Subscribe(const Session& session, const std::string& subject) {
  const auto deliver = [](natsConnection*, natsSubscription*, natsMsg* raw, void* closure) {
    const Message message(raw, natsMsg_Destroy);
    NatsMessage copy = CopyOf(raw);
    Nats& self = *static_cast<Nats*>(closure);
    const MutexLock lock(self.handlers_mutex_);
    const auto [handler, end] =
        self.handlers_.equal_range(std::string_view(natsMsg_GetSubject(raw)));
    if (handler != end) handler->second(std::move(copy));
  };
  natsSubscription* subscription = nullptr;
  if (natsConnection_Subscribe(&subscription, session.connection.get(), subject.c_str(), deliver,
                               this) != NATS_OK)
    return nullptr;
  return {subscription, natsSubscription_Destroy};
}

absl::StatusOr<std::shared_ptr<Nats::Session>> Nats::Current() {
  const MutexLock lock(preferred_mutex_);
  for (size_t tried = 0; tried < links_.size(); ++tried) {
    std::shared_ptr<Session> session = links_[preferred_]->current_session();
    if (session != nullptr && !session->closed()) return session;
    preferred_ = (preferred_ + 1) % links_.size();
  }
  Link& first = *links_.front();
  const MutexLock link_lock(first.mutex);
  return absl::UnavailableError(
      absl::StrFormat("no connection to NATS (%s: %s)", first.address, first.failure));
}

absl::Status Nats::FailOver(const Session& session, std::span<const NatsMessage> replies) {
  const MutexLock lock(preferred_mutex_);
  if (links_[preferred_]->current_session().get() == &session &&
      Clock::now() - last_switch_ > kMinTimeBetweenSwitches) {
    preferred_ = (preferred_ + 1) % links_.size();
    last_switch_ = Clock::now();
  }
  const bool nobody = !replies.empty() && IsNoResponders(replies.back());
  return absl::UnavailableError(absl::StrFormat(
      "NATS at %s %s", session.address,
      nobody ? "has no JetStream, no such stream, or no leader for it" : "did not answer in time"));
}

absl::StatusOr<size_t> Nats::max_payload() {
  SVGDB_ASSIGN_OR_RETURN(const auto session, Current());
  return natsConnection_GetMaxPayload(session->connection.get());
}

Nats::Replies Nats::Exchange(Session& session, std::span<const NatsRequest> requests,
                             Clock::duration quiet, IsDone is_done) {
  ReplyCollector collector(requests.size(), is_done);
  std::list<Listener> listeners;
  for (size_t i = 0; i < requests.size(); ++i) {
    const std::string reply_to = absl::StrCat(session.inbox, ++session.requests);
    listeners.emplace_back(*this, reply_to, [&collector, i](NatsMessage reply) {
      collector.Add(i, std::move(reply));
    });
    collector.ExpectRequest();
    if (!Send(session.connection.get(), requests[i], reply_to)) break;
  }
  const Clock::time_point sent = Clock::now();
  while (!collector.WaitUntilDone(50ms) &&
         Clock::now() - std::max(sent, collector.last_reply()) < quiet && !session.closed()) {
  }
  listeners.clear();
  return collector.TakeReplies();
}

std::vector<absl::StatusOr<NatsMessage>> Nats::RequestEach(std::span<const NatsRequest> requests) {
  std::vector<absl::StatusOr<NatsMessage>> results;
  const auto session = Current();
  if (!session.ok()) {
    results.resize(requests.size(), session.status());
    return results;
  }
  for (std::vector<NatsMessage>& own : Exchange(
           **session, requests, kNatsTimeout, [](std::span<const NatsMessage>) { return true; })) {
    if (own.empty() || IsNoResponders(own.front())) {
      results.emplace_back(FailOver(**session, own));
    } else {
      results.emplace_back(std::move(own.front()));
    }
  }
  return results;
}

absl::StatusOr<NatsMessage> Nats::Request(const NatsRequest& request) {
  return std::move(RequestEach({&request, 1}).front());
}

absl::StatusOr<std::vector<NatsMessage>> Nats::RequestBatch(const NatsRequest& request) {
  SVGDB_ASSIGN_OR_RETURN(const auto session, Current());
  std::vector<NatsMessage> replies =
      std::move(Exchange(*session, {&request, 1}, kNatsTimeout, EndsWithStatus).front());
  if (replies.empty() || !HasStatus(replies.back()) || IsNoResponders(replies.back()))
    return FailOver(*session, replies);
  return replies;
}

std::vector<NatsMessage> Nats::Gather(const NatsRequest& request, Clock::duration quiet,
                                      size_t enough) {
  const auto session = Current();
  if (!session.ok()) return {};
  const auto is_done = [&](std::span<const NatsMessage> replies) {
    return EndsWithStatus(replies) || replies.size() >= enough;
  };
  std::vector<NatsMessage> replies =
      std::move(Exchange(**session, {&request, 1}, quiet, is_done).front());
  std::erase_if(replies, HasStatus);
  return replies;
}

void Nats::Publish(const NatsRequest& message) {
  if (const auto session = Current(); session.ok()) Send((*session)->connection.get(), message, "");
}

}  // namespace svgdb::cluster
