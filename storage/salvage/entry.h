// The entry type that the scanners of damaged logs and tables both produce.
#pragma once

#include <cstdint>
#include <string>

namespace svgdb::salvage {

// One version of a key.
struct Entry {
  // The values are those that RocksDB stores.
  enum class Type : uint8_t { kDelete = 0, kPut = 1, kMerge = 2 };

  // Orders entries by key, and the versions of one key newest first.
  bool operator<(const Entry& other) const {
    return key != other.key ? key < other.key : sequence > other.sequence;
  }

  std::string key;
  uint64_t sequence = 0;
  Type type = Type::kPut;
  std::string value;
};

}  // namespace svgdb::salvage
