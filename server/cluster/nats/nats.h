// Requests and subscriptions over libnats.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/mutex.h"
#include "server/cluster/options.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

struct NatsMessage {
  // Returns "" if the message has no header of that name.
  std::string_view Header(const std::string& name) const;

  std::string data;
  std::map<std::string, std::string> headers;
  // The subject for an answer, if the message is a request.
  std::string reply_to;
};

struct NatsRequest {
  std::string subject;
  std::string data{};
  std::map<std::string, std::string> headers{};
};

// Keeps a connection to every NATS server, and sends everything through one of them until a request
// fails. Pings alone would not show a failure, because a server that is cut off from the others
// still answers them. Every failure is Unavailable, and a request that failed may still have
// arrived. Thread-safe. A process may have only one instance.
class Nats {
  struct Session;

 public:
  // A handler must return quickly, and may call no method of Nats except Publish().
  using Handler = std::function<void(NatsMessage)>;
  // The handlers by subject. If a subject has several, only the newest is called.
  using Handlers = std::multimap<std::string, Handler, std::less<>>;

  // Passes a subject's messages to a handler until it is destroyed. Messages may be lost.
  class Listener {
   public:
    Listener(Nats& nats, std::string subject, Handler handler);
    Listener(const Listener&) = delete;
    Listener& operator=(const Listener&) = delete;
    ~Listener();

    // Subscribes on the connection that is in use, unless that is done already. Returns true for a
    // new subscription, before which messages may have been missed. Only one thread may call it.
    bool Renew();

   private:
    Nats& nats_;
    Handlers::iterator entry_;
    std::shared_ptr<Session> session_;
    std::shared_ptr<void> subscription_;
  };

  // Connects in the background. Fails only for options that cannot work.
  static absl::StatusOr<std::unique_ptr<Nats>> Create(const ClusterOptions& options);
  ~Nats();

  // Uses a new API key or new certificates for the next connection to each server. The URLs must be
  // unchanged. After a failure nothing has changed.
  absl::Status Reconfigure(const ClusterOptions& options);

  bool connected() { return Current().ok(); }
  // Returns the size of the largest message that the server accepts.
  absl::StatusOr<size_t> max_payload();

  // Sends all the requests, and then waits for one reply to each.
  std::vector<absl::StatusOr<NatsMessage>> RequestEach(std::span<const NatsRequest> requests);
  absl::StatusOr<NatsMessage> Request(const NatsRequest& request);
  // Returns the replies up to and including the first that has a Status header.
  absl::StatusOr<std::vector<NatsMessage>> RequestBatch(const NatsRequest& request);
  // Collects replies until there are `enough`, or until none has come for `quiet`.
  std::vector<NatsMessage> Gather(const NatsRequest& request, Clock::duration quiet,
                                  size_t enough = SIZE_MAX);
  // Sends a message that needs no reply. It may be lost.
  void Publish(const NatsRequest& message);

 private:
  struct Link;
  class ReplyCollector;
  using Replies = std::vector<std::vector<NatsMessage>>;
  // Tells whether the replies to one request are complete. It is called with at least one reply.
  using IsDone = absl::FunctionRef<bool(std::span<const NatsMessage>)>;

  Nats();

  void KeepConnected(Link& link, const std::stop_token& stop);
  absl::StatusOr<std::shared_ptr<Session>> Connect(Link& link);
  absl::StatusOr<std::shared_ptr<Session>> Current();
  // Switches to the next server after a request has failed on `session`, and returns the request's
  // error. `replies` are the replies that it got.
  absl::Status FailOver(const Session& session, std::span<const NatsMessage> replies);
  // Sends the requests, and collects replies until each request has all of its own, or until none
  // has come for `quiet`.
  Replies Exchange(Session& session, std::span<const NatsRequest> requests, Clock::duration quiet,
                   IsDone is_done);
  std::shared_ptr<void> Subscribe(const Session& session, const std::string& subject);

  // It is also held while a handler runs, so that no handler outlives its Listener.
  Mutex handlers_mutex_;
  Handlers handlers_ ABSL_GUARDED_BY(handlers_mutex_);

  // One link for each server. The vector does not change while other threads run.
  std::vector<std::unique_ptr<Link>> links_;

  // It is taken before the mutex of a link.
  Mutex preferred_mutex_;
  // The index of the link that is in use, and the time when a failure last changed it.
  size_t preferred_ ABSL_GUARDED_BY(preferred_mutex_) = 0;
  Clock::time_point last_switch_ ABSL_GUARDED_BY(preferred_mutex_);
};

}  // namespace svgdb::cluster
