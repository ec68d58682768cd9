// Requests and subscriptions over libnats.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/cluster/options.h"
#include "server/cluster/timing.h"

namespace svgdb::cluster {

struct NatsMessage {
  // Empty if it has none of that name.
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

// Keeps a connection to every server, and uses one of them until it fails a request: a server that
// is cut off from the others still answers pings. Failures are Unavailable, and a request that
// failed may have arrived. Thread-safe; a process has at most one.
class Nats {
  struct Session;

 public:
  // It must return at once, and call no method but Publish().
  using Handler = std::function<void(NatsMessage)>;
  // By subject. Of several, the newest is called.
  using Handlers = std::multimap<std::string, Handler, std::less<>>;

  // Passes a subject's messages to a handler until it is destroyed. Some may be lost.
  class Listener {
   public:
    Listener(Nats& nats, std::string subject, Handler handler);
    Listener(const Listener&) = delete;
    Listener& operator=(const Listener&) = delete;
    ~Listener();

    // Subscribes on the connection in use, unless it has. Returns true if that is a new
    // subscription, before which messages may have been missed. For one thread.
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

  // Takes up a new key or new certificates, for the next connection to each server. The URLs must
  // be the same. After a failure nothing has changed.
  absl::Status Reconfigure(const ClusterOptions& options);

  bool connected() { return Current().ok(); }
  // The largest message that the server takes.
  absl::StatusOr<size_t> max_payload();

  // Sends all, then waits for one reply to each.
  std::vector<absl::StatusOr<NatsMessage>> RequestEach(std::span<const NatsRequest> requests);
  absl::StatusOr<NatsMessage> Request(const NatsRequest& request);
  // Returns the replies up to the first that has a status.
  absl::StatusOr<std::vector<NatsMessage>> RequestBatch(const NatsRequest& request);
  // Returns the replies that come until there are `enough`, or all are silent for `quiet`.
  std::vector<NatsMessage> Gather(const NatsRequest& request, Clock::duration quiet,
                                  size_t enough = SIZE_MAX);
  // Sends a message that needs no reply. It may be lost.
  void Publish(const NatsRequest& message);

 private:
  struct Link;
  using Replies = std::vector<std::vector<NatsMessage>>;
  // Whether one request's replies, of which there is at least one, are complete.
  using IsDone = absl::FunctionRef<bool(std::span<const NatsMessage>)>;

  Nats();

  void KeepConnected(Link& link, const std::stop_token& stop);
  absl::StatusOr<std::shared_ptr<Session>> Connect(const Link& link);
  absl::StatusOr<std::shared_ptr<Session>> Current();
  // Moves on to the next server, and returns the failure of a request that got `replies`.
  absl::Status Blame(const Session& session, std::span<const NatsMessage> replies);
  // Collects until the replies to each request are complete, or none has come for `quiet`.
  Replies Exchange(Session& session, std::span<const NatsRequest> requests, Clock::duration quiet,
                   IsDone is_done);
  std::shared_ptr<void> Subscribe(const Session& session, const std::string& subject);

  std::mutex handlers_mutex_;  // Guards the map, and is held while a handler runs.
  Handlers handlers_;

  std::mutex links_mutex_;  // Guards the next two, and each link's options, session and failure.
  size_t preferred_ = 0;
  Clock::time_point last_move_;
  std::vector<std::unique_ptr<Link>> links_;
};

}  // namespace svgdb::cluster
