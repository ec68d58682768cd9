#include "server/grpc/alarm.h"

#include <sys/timerfd.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <utility>

namespace svgdb {

absl::StatusOr<std::unique_ptr<Alarm>> Alarm::Create(std::function<void()> ring) {
  const int timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
  if (timer < 0) return absl::ErrnoToStatus(errno, "cannot create a timer");
  return std::unique_ptr<Alarm>(new Alarm(timer, std::move(ring)));
}

Alarm::Alarm(int timer, std::function<void()> ring)
    : timer_(timer), thread_([this, ring = std::move(ring)] {
        while (!is_stopping_) {
          uint64_t expiries = 0;
          if (read(timer_, &expiries, sizeof(expiries)) > 0 && !is_stopping_) ring();
        }
      }) {}

Alarm::~Alarm() {
  is_stopping_ = true;
  Set(std::chrono::nanoseconds(1));
  thread_.join();
  close(timer_);
}

void Alarm::Set(std::chrono::nanoseconds delay) const {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(delay);
  const itimerspec setting{.it_interval = {},
                           .it_value = {seconds.count(), (delay - seconds).count()}};
  timerfd_settime(timer_, 0, &setting, nullptr);
}

}  // namespace svgdb
