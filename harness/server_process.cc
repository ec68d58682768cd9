#include "harness/server_process.h"

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace svgdb::testing {
namespace {

sockaddr_in Loopback(int port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return address;
}

// Returns the whole reply, or nothing if the port does not answer.
std::string HttpGet(int port, const std::string& path) {
  const int connection = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const sockaddr_in address = Loopback(port);
  const std::string request = "GET " + path + " HTTP/1.0\r\n\r\n";
  std::string reply;
  if (connect(connection, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0 &&
      send(connection, request.data(), request.size(), MSG_NOSIGNAL) > 0) {
    std::array<char, 1U << 16U> buffer{};
    for (ssize_t got = 0; (got = read(connection, buffer.data(), buffer.size())) > 0;) {
      reply.append(buffer.data(), got);
    }
  }
  close(connection);
  return reply;
}

}  // namespace

ProcessOptions ServerCommand(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), SVGDB_BINARY_DIR "/svgdb-server");
  return {.command = std::move(arguments)};
}

ProcessOptions CliCommand(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), SVGDB_BINARY_DIR "/svgdb");
  return {.command = std::move(arguments)};
}

ProcessOptions ServerOn(const std::filesystem::path& data_dir) {
  return ServerCommand(
      {"--data-dir", data_dir, "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"});
}

ServerProcess::ServerProcess(const ProcessOptions& options)
    : process_(options),
      address_(process_.AwaitLogLine(R"(listening on (127\.0\.0\.1:[0-9]+))")),
      metrics_address_(
          process_.AwaitLogLine(R"(metrics on http://(127\.0\.0\.1:[0-9]+)/metrics)")) {
  process_.AwaitLogLine(R"(\bready\b)");
}

ProcessResult ServerProcess::Stop(int signal) {
  process_.Signal(signal);
  return process_.Wait();
}

std::string ServerProcess::Metrics() const {
  const int port = std::stoi(metrics_address_.substr(metrics_address_.find(':') + 1));
  const std::string reply = HttpGet(port, "/metrics");
  if (reply.find(" 200 ") != reply.find(' ') || reply.empty()) {
    throw std::runtime_error("/metrics answered: " + reply);
  }
  return reply.substr(reply.find("\r\n\r\n") + 4);
}

double ServerProcess::Metric(const std::string& name,
                             const std::vector<std::string>& labels) const {
  std::istringstream lines(Metrics());
  std::optional<double> sum;
  for (std::string line; std::getline(lines, line);) {
    const auto has = [&](const std::string& label) { return line.find(label) != line.npos; };
    if (line.substr(0, line.find_first_of("{ ")) == name && std::ranges::all_of(labels, has)) {
      sum = sum.value_or(0) + std::stod(line.substr(line.rfind(' ')));
    }
  }
  if (!sum) throw std::runtime_error("no such series of " + name + " in:\n" + lines.str());
  return *sum;
}

ClosedPort::ClosedPort() : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address = Loopback(0);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof(address);
  if (bind(socket_, generic, size) != 0 || getsockname(socket_, generic, &size) != 0) {
    throw std::runtime_error("cannot reserve a loopback port");
  }
  address_ = "127.0.0.1:" + std::to_string(ntohs(address.sin_port));
}

ClosedPort::~ClosedPort() { close(socket_); }

}  // namespace svgdb::testing
