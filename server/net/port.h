// A TCP port, or a Unix socket, that the server listens on.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "server/net/unique_fd.h"

namespace svgdb {

struct HostAndPort {
  bool is_wildcard() const { return host == "0.0.0.0" || host == "[::]"; }
  // As in every gRPC server, either wildcard then takes both IPv4 and IPv6.
  HostAndPort OnBothFamilies() const { return {is_wildcard() ? "[::]" : host, port}; }

  std::string host;  // An IPv6 address keeps its brackets.
  uint32_t port = 0;
};

// `flag` names the setting in errors.
absl::StatusOr<HostAndPort> ParseHostAndPort(const char* flag, const std::string& text);

// Accepts connections on a thread of its own, and goes on after any error. gRPC's listener would
// stop for good at its first shortage of descriptors.
class Port {
 public:
  // A handler takes ownership of the connected, non-blocking socket. It must return quickly.
  using Handler = std::function<void(int listener, int socket)>;

  // Listens on every address of the host. "[::]" also accepts IPv4. Port 0 picks a free port.
  static absl::StatusOr<std::unique_ptr<Port>> Open(const char* flag, const HostAndPort& address);
  // Takes a non-blocking socket that listens already.
  static std::unique_ptr<Port> Adopt(UniqueFd listener);

  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  uint32_t number() const { return number_; }
  // Whether only this machine can reach the port.
  bool is_on_loopback() const { return is_on_loopback_; }

  // Starts accepting connections. Call this once. Earlier clients wait in the kernel's queue.
  void Start(Handler handler);

 private:
  Port() = default;

  // Returns an errno value, or 0.
  int Listen(const std::string& host);
  void Accept(const Handler& handler, const std::stop_token& stop) const;

  std::vector<int> listeners_;
  uint32_t number_ = 0;
  bool is_on_loopback_ = true;
  std::jthread thread_;
};

}  // namespace svgdb
