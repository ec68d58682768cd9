// A client's channel to one server.
#pragma once

#include <grpcpp/channel.h>

#include <memory>
#include <mutex>
#include <string>

#include "absl/time/time.h"
#include "client/cpp/channel.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {

struct Endpoint {
  std::shared_ptr<grpc::Channel> channel;
  std::unique_ptr<v1::VectorService::Stub> stub;
};

// Replaces its shared channel when that seems to have gone silent. Pings alone would not find that
// out, since gRPC sends them only during calls, and calls with short timeouts end first.
//
// Thread-safe.
class Node {
 public:
  // `pings` is for the shared channel.
  Node(std::string address, ChannelFactory open, Pings pings);

  const std::string& address() const { return address_; }

  // A channel that has been replaced stays open until the calls that hold it have ended.
  std::shared_ptr<const Endpoint> shared() const;

  // Returns a channel with a new connection, which cannot be stale.
  std::shared_ptr<const Endpoint> Open(Pings pings) const;

  // These take the outcomes of calls on the shared channel.
  void RecordReply();
  void RecordTimeout();

 private:
  const std::string address_;
  const ChannelFactory open_;
  const Pings pings_;
  mutable std::mutex mutex_;  // Guards the next two.
  std::shared_ptr<const Endpoint> shared_;
  absl::Time trusted_until_;  // A timeout before this time does not replace `shared_`.
};

}  // namespace svgdb::client
