// Decides whether a call may run, whichever transport it came by, before its request is parsed.
#pragma once

#include <atomic>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/api/api_keys.h"
#include "server/api/request_queue.h"
#include "server/engine/memory_budget.h"

namespace svgdb::api {

// What a call does to the data. That decides which key it needs, and how much memory it may take.
enum class Effect {
  kReads,
  kAdds,
  // A write that does not make the data grow, such as a delete.
  kChanges,
};

// The queue in which a call waits for its turn.
enum class Queue {
  kReads,
  kWrites,
  // For calls that move a whole collection, and may take hours.
  kTransfers,
  // For calls between nodes, which have waited at the node that makes them. Two nodes whose queues
  // were full of calls to each other would wait for ever.
  kNone,
};

// Which keys may make a call.
enum class Audience {
  // The handler holds the call to the reach of its key.
  kAnyKey,
  // The call concerns all collections, so a key that is limited to some may not make it.
  kUnlimitedKey,
};

struct Rules {
  Effect effect;
  Queue queue;
  Audience audience;
};

// A call must pass the first three, in this order, before it runs. It claims memory as it goes.
struct Guards {
  const CurrentKeys& keys;
  const std::atomic<bool>& ready;
  RequestQueues& queues;
  MemoryBudget& memory;
};

// What admission needs to know of a call.
struct Applicant {
  Rules rules;
  // Returns the value of the authorization header. It is called only if the server has keys.
  absl::FunctionRef<std::string_view()> authorization;
  Cancelled cancelled;
};

// Does only the first of Admit()'s checks, for a transport that reads a request before it admits
// the call.
absl::Status CheckKey(const Guards& guards, const Applicant& call);

// Calls `run` once the call has passed the guards. The call keeps its place in the queue, and the
// memory that it claims, until `run` returns.
absl::Status Admit(const Guards& guards, const Applicant& call,
                   absl::FunctionRef<absl::Status(const CallContext&)> run);

}  // namespace svgdb::api
