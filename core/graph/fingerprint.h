#pragma once

#include <cstdint>
#include <span>

#include "core/points/vector_value.h"

namespace svgdb {

// A hash of the vector's bytes, which is part of the stored format. The hash is never 0, the value
// that saved pages use for deleted nodes.
uint64_t Fingerprint(std::span<const float> vector);
uint64_t Fingerprint(const VectorValue& value);

}  // namespace svgdb
