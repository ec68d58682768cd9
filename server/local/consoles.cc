#include "server/local/consoles.h"

#include <sys/random.h>
#include <sys/socket.h>

#include <string>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "core/base/status_macros.h"

namespace svgdb::local {
namespace {

constexpr size_t kKeyBytes = 16;

void SendLine(int socket, const std::string& text) {
  const std::string line = text + "\n";
  send(socket, line.data(), line.size(), MSG_NOSIGNAL);
}

absl::Status HoldConsole(int socket, const http::Backend& backend, const GrpcGuards& guards) {
  uint16_t port = 0;
  if (recv(socket, &port, sizeof(port), MSG_WAITALL) != sizeof(port))
    return absl::CancelledError("no port was named");
  std::string random(kKeyBytes, '\0');
  if (getentropy(random.data(), random.size()) != 0)
    return absl::InternalError("the system gives no random bytes for a key");
  const std::string key = absl::BytesToHexString(random);
  const auto keys = std::make_shared<ApiKeys>();
  SVGDB_RETURN_IF_ERROR(keys->Add(key, ApiKeys::Access::kReadWrite, "the console's key"));

  const CurrentKeys current(keys);
  const api::Guards& shared = guards.admission;
  const GrpcGuards own{{current, shared.ready, shared.queues, shared.memory}, guards.stall_timeout};
  SVGDB_ASSIGN_OR_RETURN(const auto listener,
                         http::Listener::Start({absl::StrCat("127.0.0.1:", port)}, backend, own));
  SendLine(socket, absl::StrCat("0 ", listener->url(), " ", key));
  char byte = 0;
  TEMP_FAILURE_RETRY(recv(socket, &byte, 1, 0));
  return absl::OkStatus();
}

}  // namespace

std::unique_ptr<ConnectionThreads> ServeConsoles(UniqueFd listener, const http::Backend& backend,
                                                 const GrpcGuards& guards) {
  return std::make_unique<ConnectionThreads>(std::move(listener), [backend, &guards](int socket) {
    const absl::Status status = HoldConsole(socket, backend, guards);
    if (!status.ok())
      SendLine(socket, absl::StrCat(static_cast<int>(status.code()), " ", status.message()));
  });
}

}  // namespace svgdb::local
