// Creates gRPC channels from a client's options.
#pragma once

#include <functional>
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

// How quickly a channel's keepalive pings declare a silent server dead.
enum class Pings {
  // A call fails within about 2.5 s.
  kEager,
  // A call fails within about 30 s. This setting is for a client of one server, and for streams to
  // a cluster, as neither can move to another node. While a stream's caller is busy with its file,
  // gRPC reads the answers to pings only every 5 s.
  kPatient,
  // A call fails within about 5 minutes. On a slow link a ping can wait that long behind data.
  kSlowLink,
};

// Splits a list at its commas, and drops the spaces around them. Never returns an empty list.
std::vector<std::string> SplitAddresses(const std::string& list);

// Each call of a factory opens a new channel, with a connection of its own.
using ChannelFactory = std::function<std::shared_ptr<grpc::Channel>(Pings)>;

// Reads the PEM files once. Returns InvalidArgument for a malformed address, or a file that is not
// PEM.
absl::StatusOr<ChannelFactory> MakeChannelFactory(const std::string& address,
                                                  const std::optional<TlsOptions>& tls);

}  // namespace svgdb::client
