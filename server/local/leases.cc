#include "server/local/leases.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <thread>

#include "core/base/detached_thread.h"

namespace svgdb::local {
namespace {

// How long the server outlasts a client that did not say that it was leaving. A worker that was
// killed is often replaced at once.
constexpr std::chrono::seconds kLinger(1);

// A message of one byte, with room for one descriptor.
class LeaseMessage {
 public:
  LeaseMessage() {
    header_.msg_iov = &data_;
    header_.msg_iovlen = 1;
    header_.msg_control = control_.data();
    header_.msg_controllen = control_.size();
  }
  LeaseMessage(const LeaseMessage&) = delete;
  LeaseMessage& operator=(const LeaseMessage&) = delete;

  msghdr* get() { return &header_; }

 private:
  char byte_ = 0;
  iovec data_{&byte_, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control_{};
  msghdr header_{};
};

void AwaitInput(const UniqueFd& socket) {
  pollfd event{socket.get(), POLLIN, 0};
  while (poll(&event, 1, /*timeout=*/-1) < 0 && errno == EINTR) {
  }
}

// Returns false if the other end closes without sending one.
bool AwaitByte(const UniqueFd& socket) {
  AwaitInput(socket);
  char byte = 0;
  return recv(socket.get(), &byte, 1, 0) == 1;
}

UniqueFd ReceiveLease(const UniqueFd& connection) {
  AwaitInput(connection);
  LeaseMessage message;
  if (recvmsg(connection.get(), message.get(), MSG_CMSG_CLOEXEC) != 1) return UniqueFd();
  const cmsghdr* const control = CMSG_FIRSTHDR(message.get());
  int lease = -1;
  if (control != nullptr && control->cmsg_type == SCM_RIGHTS)
    std::memcpy(&lease, CMSG_DATA(control), sizeof(lease));
  return UniqueFd(lease);
}

void Accept(const UniqueFd& connection) { send(connection.get(), "", 1, MSG_NOSIGNAL); }

}  // namespace

bool OfferLease(const UniqueFd& connection, int lease) {
  LeaseMessage message;
  cmsghdr* const control = CMSG_FIRSTHDR(message.get());
  control->cmsg_level = SOL_SOCKET;
  control->cmsg_type = SCM_RIGHTS;
  control->cmsg_len = CMSG_LEN(sizeof(lease));
  std::memcpy(CMSG_DATA(control), &lease, sizeof(lease));
  return sendmsg(connection.get(), message.get(), MSG_NOSIGNAL) == 1;
}

bool AwaitAcceptance(const UniqueFd& connection) { return AwaitByte(connection); }

void Leases::Adopt(UniqueFd connection) {
  // Without a thread the connection closes, and the client offers its lease again.
  StartDetachedThread(&Leases::Hold, this, std::move(connection));
}

void Leases::MarkReady() {
  const MutexLock lock(mutex_);
  is_ready_ = true;
  if (is_stopping_) return;
  for (const UniqueFd& connection : waiting_) Accept(connection);
  waiting_.clear();
}

void Leases::MarkStopping() {
  const MutexLock lock(mutex_);
  is_stopping_ = true;
}

void Leases::Hold(UniqueFd connection) {
  UniqueFd lease = ReceiveLease(connection);
  if (!lease.is_open()) return;
  MutexLock lock(mutex_);
  if (is_ready_ && !is_stopping_) {
    Accept(connection);
    connection = UniqueFd();
  } else {
    waiting_.push_back(std::move(connection));
    if (is_stopping_) return;
  }

  ++clients_;
  lock.Unlock();
  const bool leaves_on_purpose = AwaitByte(lease);
  lock.Lock();
  --clients_;
  if (!leaves_on_purpose) {
    lock.Unlock();
    std::this_thread::sleep_for(kLinger);
    lock.Lock();
  }

  if (clients_ > 0) return;
  // The last client waits until the directory is at rest.
  waiting_.push_back(std::move(lease));
  if (!std::exchange(is_stopping_, true)) stop_();
}

}  // namespace svgdb::local
