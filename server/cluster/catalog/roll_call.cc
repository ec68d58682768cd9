#include "server/cluster/catalog/roll_call.h"

#include <utility>

namespace svgdb::cluster {
namespace {

constexpr char kRollCallSubject[] = "svgdb.roll-call";
constexpr auto kRollCallSilence = 300ms;

}  // namespace

std::vector<pb::RollCallAnswer> CallRoll(Nats& nats) {
  std::vector<pb::RollCallAnswer> answers;
  for (const NatsMessage& reply : nats.Gather({kRollCallSubject}, kRollCallSilence)) {
    if (pb::RollCallAnswer answer; answer.ParseFromString(reply.data))
      answers.push_back(std::move(answer));
  }
  return answers;
}

RollCallResponder::RollCallResponder(Nats& nats, const Registry& registry, std::string cluster_id)
    : nats_(nats),
      registry_(registry),
      cluster_id_(std::move(cluster_id)),
      listener_(nats, kRollCallSubject, [this](const NatsMessage& request) { Answer(request); }) {}

void RollCallResponder::KeepListening() {
  if (!cluster_id_.empty() || registry_.latest()->catalog().version() > 0) listener_.Renew();
}

void RollCallResponder::Answer(const NatsMessage& request) const {
  if (request.reply_to.empty()) return;
  pb::RollCallAnswer answer;
  answer.set_store_id(registry_.store_id());
  *answer.mutable_catalog() = registry_.latest()->catalog();
  if (!cluster_id_.empty()) answer.mutable_catalog()->set_cluster_id(cluster_id_);
  nats_.Publish({request.reply_to, answer.SerializeAsString()});
}

}  // namespace svgdb::cluster
