// A client's channel to one server.
#pragma once

#include <grpcpp/channel.h>

#include <memory>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"
#include "client/cpp/channel.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {

struct Endpoint {
  std::shared_ptr<grpc::Channel> channel;
  std::unique_ptr<v1::VectorService::Stub> stub;
};

// A node replaces its shared channel when the channel seems to have gone silent. Pings alone would
// not detect that: gRPC sends them only during calls, and calls with short timeouts end first.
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

  // Report the outcome of each call on the shared channel with one of these functions.
  void RecordReply();
  void RecordTimeout();

 private:
  const std::string address_;
  const ChannelFactory open_;
  const Pings pings_;
  mutable absl::Mutex mutex_;
  std::shared_ptr<const Endpoint> shared_ ABSL_GUARDED_BY(mutex_);
  // A timeout before this time does not replace `shared_`.
  absl::Time trusted_until_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace svgdb::client
