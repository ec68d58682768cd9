// Preloaded into the real server, this puts its wall clock $WRONG_CLOCK_SECONDS ahead. It moves the
// deadlines of waits back by as much, because the kernel compares them with the true time.

#include <dlfcn.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <array>
#include <cstdarg>
#include <cstdint>
#include <cstdlib>
#include <ctime>

namespace {

// A monotonic clock never reads as many seconds as this, and a wall clock always does.
constexpr time_t kLeastWallSeconds = 1'000'000'000;

time_t OffsetSeconds() {
  static const char* const text = std::getenv("WRONG_CLOCK_SECONDS");
  return text != nullptr ? std::strtol(text, nullptr, 10) : 0;
}

timespec TrueTimeOf(const timespec& time) {
  return {time.tv_sec < kLeastWallSeconds ? 0 : time.tv_sec - OffsetSeconds(), time.tv_nsec};
}

template <typename Function>
Function* Next(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" {

int clock_gettime(clockid_t clock, timespec* time) noexcept {
  static auto* const next = Next<int(clockid_t, timespec*)>("clock_gettime");
  const int result = next(clock, time);
  if (clock == CLOCK_REALTIME) time->tv_sec += OffsetSeconds();
  return result;
}

int gettimeofday(timeval* time, void* /*zone*/) noexcept {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  *time = {now.tv_sec, now.tv_nsec / 1000};
  return 0;
}

int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                           const timespec* deadline) {
  if (deadline->tv_sec < kLeastWallSeconds)
    return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, deadline);
  const timespec true_deadline = TrueTimeOf(*deadline);
  return pthread_cond_clockwait(condition, mutex, CLOCK_REALTIME, &true_deadline);
}

// Abseil waits on a futex itself.
int64_t syscall(int64_t number, ...) noexcept {  // NOLINT(cert-dcl50-cpp): libc's signature.
  static auto* const next = Next<int64_t(int64_t, ...)>("syscall");
  std::array<int64_t, 6> words{};
  va_list arguments;
  va_start(arguments, number);
  // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): va_start has just initialised it.
  for (int64_t& word : words) word = va_arg(arguments, int64_t);
  va_end(arguments);
  timespec true_deadline{};
  if (number == SYS_futex && (words[1] & FUTEX_CLOCK_REALTIME) != 0 && words[3] != 0) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a system call passes pointers as words.
    true_deadline = TrueTimeOf(*reinterpret_cast<const timespec*>(words[3]));
    words[3] = reinterpret_cast<int64_t>(&true_deadline);
  }
  return next(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
