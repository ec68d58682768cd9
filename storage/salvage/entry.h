// What the readers of damaged files have in common.
#pragma once

#include <cstdint>
#include <string>

namespace svgdb::salvage {

// One version of a key.
struct Entry {
  // RocksDB's numbers.
  enum class Type : uint8_t { kDelete = 0, kPut = 1, kMerge = 2 };

  // By key, and then from the newest.
  bool operator<(const Entry& other) const {
    return key != other.key ? key < other.key : sequence > other.sequence;
  }

  std::string key;
  uint64_t sequence = 0;
  Type type = Type::kPut;
  std::string value;
};

}  // namespace svgdb::salvage
