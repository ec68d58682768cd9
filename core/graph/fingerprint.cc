#include "core/graph/fingerprint.h"

#include <xxhash.h>

#include <algorithm>

namespace svgdb {

uint64_t Fingerprint(std::span<const float> vector) {
  return std::max<uint64_t>(1, XXH3_64bits(vector.data(), vector.size_bytes()));
}

}  // namespace svgdb
