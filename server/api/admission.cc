#include "server/api/admission.h"

#include "absl/cleanup/cleanup.h"
#include "core/base/status_macros.h"

namespace svgdb::api {
namespace {

// Returns null for Queue::kNone.
RequestQueue* FindQueue(RequestQueues& queues, Queue queue) {
  if (queue == Queue::kReads) return &queues.reads;
  if (queue == Queue::kWrites) return &queues.writes;
  return queue == Queue::kTransfers ? &queues.transfers : nullptr;
}

}  // namespace

absl::Status Admit(const Guards& guards, const Applicant& call,
                   absl::FunctionRef<absl::Status(const CallContext&)> run) {
  uint32_t client = 0;
  if (const std::shared_ptr<const ApiKeys> keys = guards.keys; !keys->empty()) {
    using enum ApiKeys::Access;
    SVGDB_ASSIGN_OR_RETURN(
        client,
        keys->Check(call.authorization(), call.effect == Effect::kReads ? kReadOnly : kReadWrite));
  }
  if (!guards.ready) {
    return absl::UnavailableError(
        "the server is loading its data, joining its cluster or shutting down; try again");
  }

  MemoryBudget::Claim claim(guards.memory, PurposeOf(call.effect));
  const auto add_to_claim = [&](size_t bytes) { return claim.Add(bytes); };
  const auto check_room = [&](size_t bytes) {
    return MemoryBudget::Claim(guards.memory, PurposeOf(call.effect)).Add(bytes);
  };
  const CallContext context{call.cancelled, add_to_claim, check_room, client};

  RequestQueue* queue = FindQueue(guards.queues, call.queue);
  if (queue == nullptr) return run(context);
  SVGDB_RETURN_IF_ERROR(queue->Enter(context));
  const absl::Cleanup leave = [&] { queue->Leave(); };
  return run(context);
}

}  // namespace svgdb::api
