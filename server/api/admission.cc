#include "server/api/admission.h"

#include <optional>
#include <string>

#include "core/base/status_macros.h"

namespace svgdb::api {
namespace {

// Returns null for Queue::kNone.
RequestQueue* FindQueue(RequestQueues& queues, Queue queue) {
  if (queue == Queue::kReads) return &queues.reads;
  if (queue == Queue::kWrites) return &queues.writes;
  return queue == Queue::kTransfers ? &queues.transfers : nullptr;
}

absl::StatusOr<const ApiKeys::Grant*> FindGrant(const ApiKeys& keys, const Applicant& call) {
  using enum ApiKeys::Access;
  SVGDB_ASSIGN_OR_RETURN(const ApiKeys::Grant* const grant,
                         keys.Check(keys.empty() ? "" : call.authorization(),
                                    call.rules.effect == Effect::kReads ? kReadOnly : kReadWrite));
  if (call.rules.audience == Audience::kUnlimitedKey && grant->reach.is_limited()) {
    return absl::PermissionDeniedError(
        "the API key is limited to some collections, and this call concerns the whole cluster");
  }
  return grant;
}

}  // namespace

absl::Status CheckKey(const Guards& guards, const Applicant& call) {
  return FindGrant(*guards.keys.load(), call).status();
}

absl::Status Admit(const Guards& guards, const Applicant& call,
                   absl::FunctionRef<absl::Status(const CallContext&)> run) {
  using enum ApiKeys::Access;
  const Rules& rules = call.rules;
  const std::shared_ptr<const ApiKeys> keys = guards.keys;
  SVGDB_ASSIGN_OR_RETURN(const ApiKeys::Grant* const grant, FindGrant(*keys, call));
  if (!guards.ready) {
    return absl::UnavailableError(
        "the server is loading its data, joining its cluster or shutting down; try again");
  }

  const auto purpose = rules.effect == Effect::kAdds ? MemoryBudget::Purpose::kGrowth
                                                     : MemoryBudget::Purpose::kTransient;
  MemoryBudget::Claim claim(guards.memory, purpose);
  const auto add_to_claim = [&](size_t bytes) { return claim.Add(bytes); };
  const auto check_room = [&](size_t bytes) {
    return MemoryBudget::Claim(guards.memory, purpose).Add(bytes);
  };
  std::optional<RequestQueue::Ticket> ticket;
  const auto take_turn = [&](const std::string& tenant) {
    // Calls that wait with their requests in memory must not use up the room of those that run.
    const bool may_wait = guards.memory.claimed_bytes() < guards.memory.limit_bytes() / 8;
    return ticket.has_value() ? ticket->TakeTurn(tenant, call.cancelled, may_wait)
                              : absl::OkStatus();
  };
  const uint32_t client = grant->access == kReadOnly ? grant->number : 0;
  const CallContext context{call.cancelled, add_to_claim,  check_room,
                            client,         &grant->reach, take_turn};

  RequestQueue* queue = FindQueue(guards.queues, rules.queue);
  if (queue == nullptr) return run(context);
  SVGDB_RETURN_IF_ERROR(ticket.emplace(*queue).Enter(call.cancelled));
  // A key with patterns stands for its tenant, whose calls so wait before their requests are read.
  if (grant->reach.is_limited())
    SVGDB_RETURN_IF_ERROR(ticket->TakeTurn("#" + std::to_string(grant->number), call.cancelled));
  return run(context);
}

}  // namespace svgdb::api
