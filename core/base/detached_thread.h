#pragma once

#include <system_error>
#include <thread>
#include <utility>

namespace svgdb {

// Runs the arguments of std::thread on a thread that nobody joins. Returns false if the system has
// no thread to give.
template <typename... Arguments>
bool StartDetachedThread(Arguments&&... arguments) {
  try {
    std::thread(std::forward<Arguments>(arguments)...).detach();
  } catch (const std::system_error&) {
    return false;
  }
  return true;
}

}  // namespace svgdb
