#include "client/cpp/node.h"

#include <utility>

#include "absl/time/clock.h"

namespace svgdb::client {
namespace {

// A new channel needs time to connect, however short the timeouts of its calls are.
constexpr absl::Duration kTrustWhenNew = absl::Seconds(10);
constexpr absl::Duration kTrustAfterReply = absl::Seconds(1);

}  // namespace

Node::Node(std::string address, ChannelFactory open, Pings pings)
    : address_(std::move(address)),
      open_(std::move(open)),
      pings_(pings),
      shared_(Open(pings)),
      trusted_until_(absl::Now() + kTrustWhenNew) {}

std::shared_ptr<const Endpoint> Node::shared() const {
  const absl::MutexLock lock(&mutex_);
  return shared_;
}

std::shared_ptr<const Endpoint> Node::Open(Pings pings) const {
  auto endpoint = std::make_shared<Endpoint>();
  endpoint->channel = open_(pings);
  endpoint->stub = v1::VectorService::NewStub(endpoint->channel);
  return endpoint;
}

void Node::RecordReply() {
  const absl::MutexLock lock(&mutex_);
  trusted_until_ = absl::Now() + kTrustAfterReply;
}

void Node::RecordTimeout() {
  const absl::MutexLock lock(&mutex_);
  if (absl::Now() < trusted_until_) return;
  shared_ = Open(pings_);
  trusted_until_ = absl::Now() + kTrustWhenNew;
}

}  // namespace svgdb::client
