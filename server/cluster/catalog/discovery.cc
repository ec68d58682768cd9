#include "server/cluster/catalog/discovery.h"

#include <utility>

namespace svgdb::cluster {
namespace {

constexpr char kDiscoverySubject[] = "svgdb.roll-call";
constexpr auto kDiscoverySilence = 300ms;

}  // namespace

std::vector<pb::RollCallAnswer> DiscoverNodes(Nats& nats) {
  std::vector<pb::RollCallAnswer> answers;
  for (const NatsMessage& reply : nats.Gather({kDiscoverySubject}, kDiscoverySilence)) {
    if (pb::RollCallAnswer answer; answer.ParseFromString(reply.data))
      answers.push_back(std::move(answer));
  }
  return answers;
}

DiscoveryResponder::DiscoveryResponder(Nats& nats, const Registry& registry, std::string cluster_id)
    : nats_(nats),
      registry_(registry),
      cluster_id_(std::move(cluster_id)),
      listener_(nats, kDiscoverySubject, [this](const NatsMessage& request) { Answer(request); }) {}

void DiscoveryResponder::KeepListening() {
  if (!cluster_id_.empty() || registry_.latest()->catalog().version() > 0) listener_.Renew();
}

void DiscoveryResponder::Answer(const NatsMessage& request) const {
  if (request.reply_to.empty()) return;
  pb::RollCallAnswer answer;
  answer.set_store_id(registry_.store_id());
  *answer.mutable_catalog() = registry_.latest()->catalog();
  if (!cluster_id_.empty()) answer.mutable_catalog()->set_cluster_id(cluster_id_);
  nats_.Publish({request.reply_to, answer.SerializeAsString()});
}

}  // namespace svgdb::cluster
