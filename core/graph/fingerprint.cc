#include "core/graph/fingerprint.h"

#include <xxhash.h>

#include <algorithm>

namespace svgdb {

uint64_t Fingerprint(std::span<const float> vector) {
  return std::max<uint64_t>(1, XXH3_64bits(vector.data(), vector.size_bytes()));
}

uint64_t Fingerprint(const VectorValue& value) {
  if (value.kind != VectorKind::kSparse) return Fingerprint(value.values);
  const uint64_t seed = XXH3_64bits(value.indices.data(), value.indices.size_bytes());
  return std::max<uint64_t>(
      1, XXH3_64bits_withSeed(value.values.data(), value.values.size_bytes(), seed));
}

}  // namespace svgdb
