// The RPCs of svgdb.v1.VectorService, apart from how they travel.
#pragma once

#include <google/protobuf/message.h>

#include <span>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/engine/call_context.h"

namespace svgdb {

class Backend;

// The messages of one call.
class Exchange {
 public:
  virtual ~Exchange() = default;

  // Returns false once the client has sent its last.
  virtual absl::StatusOr<bool> Receive(google::protobuf::Message& request) = 0;
  virtual absl::Status Send(const google::protobuf::Message& response, bool last) = 0;
};

// Returns InvalidArgument if the client sent none.
absl::Status ReceiveFirst(Exchange& exchange, google::protobuf::Message& request);

// What an RPC does to the data. That decides who may call it, and when it is refused.
enum class Effect {
  kReads,
  kAdds,
  kChanges,  // Writes, and takes no more memory for it.
};

struct Rpc {
  const char* name;
  Effect effect;
  absl::Status (*handle)(Backend& backend, Exchange& exchange, const CallContext& context);
  // Whether it moves a whole collection, and may take hours.
  bool is_transfer = false;
};

// The server serves these and no others.
std::span<const Rpc> AllRpcs();

}  // namespace svgdb
