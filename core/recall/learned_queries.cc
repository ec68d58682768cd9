#include "core/recall/learned_queries.h"

#include <xxhash.h>

#include <utility>

#include "core/base/bytes.h"

namespace svgdb {

uint32_t LearnedQueries::HashOf(std::span<const float> query) {
  return static_cast<uint32_t>(XXH3_64bits(query.data(), query.size_bytes()));
}

uint32_t LearnedQueries::SerialOf(uint32_t hash) const {
  for (const auto& generation : generations_) {
    if (const auto found = generation.find(hash); found != generation.end()) return found->second;
  }
  return kNever;
}

void LearnedQueries::Add(uint32_t hash, uint64_t serial, size_t generation) {
  if (generations_[0].size() >= generation) {
    generations_[1] = std::exchange(generations_[0], {});
    if (unknown_generations_ > 0) --unknown_generations_;
  }
  generations_[0][hash] = serial % kNever;
}

void LearnedQueries::Encode(std::string& out) const {
  AppendLittleEndian(out, unknown_generations_);
  for (const auto& generation : generations_) {
    AppendLittleEndian<uint32_t>(out, generation.size());
    for (const auto& [hash, serial] : generation) AppendLittleEndian(out, hash);
  }
}

bool LearnedQueries::Decode(std::string_view& bytes) {
  if (!ConsumeLittleEndian(bytes, unknown_generations_)) return false;
  for (auto& generation : generations_) {
    uint32_t count = 0;
    if (!ConsumeLittleEndian(bytes, count)) return false;
    for (uint32_t hash = 0; count > 0; --count) {
      if (!ConsumeLittleEndian(bytes, hash)) return false;
      generation[hash] = 0;
    }
  }
  return true;
}

}  // namespace svgdb
