// The table of the RPCs of svgdb.v1.VectorService. Each row decodes its request, calls one handler
// and encodes the result.
#pragma once

#include <google/protobuf/message.h>

#include <algorithm>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "server/api/admission.h"

namespace svgdb {

namespace api {
class Handlers;
}

inline constexpr size_t kMaxRequestBytes = 64 << 20;

// The bytes that the requests which are arriving at one port may take together.
inline size_t MaxArrivingBytes(uint64_t memory_limit_bytes) {
  return std::max<size_t>(memory_limit_bytes / 8, 2 * kMaxRequestBytes);
}

// The messages of one call.
class Exchange {
 public:
  virtual ~Exchange() = default;

  // Returns false once the client has sent its last request.
  virtual absl::StatusOr<bool> Receive(google::protobuf::Message& request) = 0;
  // `reply` is a serialised message.
  virtual absl::Status Send(std::string reply, bool last) = 0;
};

// Receives the first request of a call. Returns InvalidArgument if the client sent none.
absl::Status ReceiveFirst(Exchange& exchange, google::protobuf::Message& request);

struct Rpc {
  const char* name;
  api::Rules rules;
  absl::Status (*serve)(api::Handlers& handlers, Exchange& exchange, const CallContext& context);
};

// The service has these RPCs and no others.
std::span<const Rpc> AllRpcs();

}  // namespace svgdb
