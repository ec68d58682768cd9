// Numbers and names that must not repeat, on any node.
#pragma once

#include <cstdint>
#include <random>
#include <string>

#include "absl/strings/str_format.h"

namespace svgdb::cluster {

inline uint64_t RandomNumber() {
  thread_local std::mt19937_64 generator = [] {
    std::random_device device;
    std::seed_seq seed{device(), device(), device(), device()};
    return std::mt19937_64(seed);
  }();
  return generator();
}

inline std::string RandomName() { return absl::StrFormat("%016x", RandomNumber()); }

}  // namespace svgdb::cluster
