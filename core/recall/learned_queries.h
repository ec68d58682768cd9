// Remembers which queries a graph has learned from, so that they are no evidence for others.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"

namespace svgdb {

// Keeps only the queries' hashes. Not thread-safe.
class LearnedQueries {
 public:
  static uint32_t HashOf(std::span<const float> query);
  // No graph ever learns from one query in eight, so there is always evidence to be had.
  static bool IsHeldOut(uint32_t hash) { return hash % 8 == 0; }

  // For a graph whose learned edges came without their queries' hashes, as from a snapshot.
  void SetUnknown() { unknown_generations_ = generations_.size(); }

  bool Contains(uint32_t hash) const { return SerialOf(hash) != kNever; }
  // Whether the query may be among the first `count` that were added.
  bool MayContain(uint32_t hash, uint64_t count) const {
    return SerialOf(hash) <= std::min<uint64_t>(count, kNever - 1) ||
           (unknown_generations_ > 0 && !IsHeldOut(hash));
  }
  // `serial` counts the queries, from 1. A query is remembered until at least `generation` others
  // have followed it.
  void Add(uint32_t hash, uint64_t serial, size_t generation);

  void Encode(std::string& out) const;
  // Takes the state off the front of `bytes`. Returns false if they are malformed.
  bool Decode(std::string_view& bytes);

 private:
  static constexpr uint32_t kNever = UINT32_MAX;

  uint32_t SerialOf(uint32_t hash) const;

  // Each maps hashes to serials, which are 0 after Decode(). The newer one comes first.
  std::array<absl::flat_hash_map<uint32_t, uint32_t>, 2> generations_;
  uint8_t unknown_generations_ = 0;
};

}  // namespace svgdb
