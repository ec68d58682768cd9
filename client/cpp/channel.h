// From a client's options to a gRPC channel.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cpp/client.h"

namespace grpc {
class Channel;
}

namespace svgdb::client {

// How a channel finds out that a server has gone silent.
enum class Pings {
  // It waits, as there is no other server to turn to.
  kNone,
  // A call fails within about 2.5 s.
  kEager,
  // For streams, which cannot move to another node. While the caller is busy with its file,
  // gRPC reads the answers to pings only every 5 s.
  kPatient,
};

// Splits a list at its commas, and drops the spaces around them. Never returns an empty list.
std::vector<std::string> SplitAddresses(const std::string& list);

// Returns InvalidArgument for a malformed address, or a file that is not PEM.
absl::StatusOr<std::shared_ptr<grpc::Channel>> OpenChannel(const std::string& address,
                                                           const std::optional<TlsOptions>& tls,
                                                           Pings pings);

}  // namespace svgdb::client
