#include "server/net/port.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <climits>
#include <set>
#include <system_error>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/sleep.h"

namespace svgdb {
namespace {

constexpr std::chrono::milliseconds kPauseAfterShortage(50);

void SetOption(int socket, int level, int option, int value) {
  setsockopt(socket, level, option, &value, sizeof(value));
}

in_port_t& PortIn(sockaddr& address) {
  return address.sa_family == AF_INET6 ? reinterpret_cast<sockaddr_in6&>(address).sin6_port
                                       : reinterpret_cast<sockaddr_in&>(address).sin_port;
}

bool IsLoopback(const sockaddr& address) {
  if (address.sa_family == AF_INET)
    return ntohl(reinterpret_cast<const sockaddr_in&>(address).sin_addr.s_addr) >> 24 ==
           IN_LOOPBACKNET;
  const in6_addr& host = reinterpret_cast<const sockaddr_in6&>(address).sin6_addr;
  return IN6_IS_ADDR_LOOPBACK(&host) ||
         (IN6_IS_ADDR_V4MAPPED(&host) && host.s6_addr[12] == IN_LOOPBACKNET);
}

// Returns a listening socket, or -1 with errno set. Stores the chosen port in `address`.
int ListenAt(addrinfo& address) {
  const int listener = socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (listener < 0) return -1;
  SetOption(listener, SOL_SOCKET, SO_REUSEADDR, 1);
  if (address.ai_family == AF_INET6) SetOption(listener, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  // The kernel cuts the length of the queue down to its own limit.
  if (bind(listener, address.ai_addr, address.ai_addrlen) == 0 && listen(listener, INT_MAX) == 0 &&
      getsockname(listener, address.ai_addr, &address.ai_addrlen) == 0) {
    return listener;
  }
  const int error = errno;
  close(listener);
  errno = error;
  return -1;
}

bool IsNotOfThisMachine(int error) { return error == EADDRNOTAVAIL || error == EAFNOSUPPORT; }

}  // namespace

absl::StatusOr<HostAndPort> ParseHostAndPort(const char* flag, const std::string& text) {
  const size_t colon = text.rfind(':');
  HostAndPort address{text.substr(0, colon)};
  if (colon == std::string::npos || colon == 0 ||
      !absl::SimpleAtoi(text.substr(colon + 1), &address.port) || address.port > UINT16_MAX) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "%s is %s but must be HOST:PORT, such as 127.0.0.1:50051", flag, Quote(text)));
  }
  return address;
}

absl::StatusOr<std::unique_ptr<Port>> Port::Open(const char* flag, const HostAndPort& address) {
  std::string host = address.host;
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::unique_ptr<Port> port(new Port);
  port->number_ = address.port;
  int error = port->Listen(host);
  if (host == "::" && IsNotOfThisMachine(error)) error = port->Listen("0.0.0.0");
  if (error == 0) return port;
  const std::string cause = error == EADDRINUSE         ? "the port is in use"
                            : IsNotOfThisMachine(error) ? "the host is not this machine"
                                                        : std::generic_category().message(error);
  return absl::FailedPreconditionError(absl::StrFormat(
      "cannot listen on %s:%d: %s; choose another %s", address.host, address.port, cause, flag));
}

std::unique_ptr<Port> Port::Adopt(UniqueFd listener) {
  std::unique_ptr<Port> port(new Port);
  port->listeners_.push_back(listener.Release());
  return port;
}

int Port::Listen(const std::string& host) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), "0", &hints, &found) != 0) return EADDRNOTAVAIL;
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::set<std::string> seen;  // A hosts file may list an address twice.
  for (addrinfo* one = found; one != nullptr; one = one->ai_next) {
    if (!seen.emplace(reinterpret_cast<const char*>(one->ai_addr), one->ai_addrlen).second)
      continue;
    PortIn(*one->ai_addr) = htons(number_);
    const int listener = ListenAt(*one);
    // "localhost" also names ::1 on a machine without IPv6.
    if (listener < 0 && IsNotOfThisMachine(errno)) continue;
    if (listener < 0) return errno;
    listeners_.push_back(listener);
    number_ = ntohs(PortIn(*one->ai_addr));
    is_on_loopback_ = is_on_loopback_ && IsLoopback(*one->ai_addr);
  }
  return listeners_.empty() ? EADDRNOTAVAIL : 0;
}

Port::~Port() {
  thread_.request_stop();
  for (const int listener : listeners_) shutdown(listener, SHUT_RDWR);  // This ends poll().
  if (thread_.joinable()) thread_.join();
  for (const int listener : listeners_) close(listener);
}

void Port::Start(Handler handler) {
  thread_ = std::jthread(
      [this, handler = std::move(handler)](const std::stop_token& stop) { Accept(handler, stop); });
}

void Port::Accept(const Handler& handler, const std::stop_token& stop) const {
  std::vector<pollfd> events;
  events.reserve(listeners_.size());
  for (const int listener : listeners_) events.push_back({listener, POLLIN, 0});
  while (!stop.stop_requested()) {
    poll(events.data(), events.size(), /*timeout=*/-1);
    for (const int listener : listeners_) {
      const int socket = accept4(listener, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
      if (socket >= 0) {
        SetOption(socket, IPPROTO_TCP, TCP_NODELAY, 1);
        handler(listener, socket);
      } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        SleepUnlessStopped(kPauseAfterShortage, stop);
      }
    }
  }
}

}  // namespace svgdb
