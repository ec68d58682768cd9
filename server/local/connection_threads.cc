#include "server/local/connection_threads.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <utility>

#include "core/base/detached_thread.h"
#include "server/net/descriptors.h"

namespace svgdb::local {

ConnectionThreads::ConnectionThreads(UniqueFd listener, Serve serve)
    : serve_(std::move(serve)), port_(Port::Adopt(std::move(listener))) {
  port_->Start([this](int /*listener*/, int socket) { Adopt(socket); });
}

ConnectionThreads::~ConnectionThreads() {
  port_.reset();
  MutexLock lock(mutex_);
  for (const int socket : connections_) shutdown(socket, SHUT_RDWR);
  while (!connections_.empty()) connection_ended_.wait(lock);
}

void ConnectionThreads::Adopt(int socket) {
  UniqueFd refused(socket);
  if (socket >= ClientDescriptorBound()) return;
  const MutexLock lock(mutex_);
  if (StartDetachedThread(&ConnectionThreads::Run, this, socket))
    connections_.insert(refused.Release());
}

void ConnectionThreads::Run(int socket) {
  fcntl(socket, F_SETFL, 0);
  serve_(socket);
  const MutexLock lock(mutex_);
  connections_.erase(socket);
  close(socket);
  connection_ended_.notify_all();
}

}  // namespace svgdb::local
