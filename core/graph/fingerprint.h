#pragma once

#include <cstdint>
#include <span>

namespace svgdb {

// A hash of the vector's bytes. It is part of the stored format. It is never 0, which saved pages
// use for deleted nodes.
uint64_t Fingerprint(std::span<const float> vector);

}  // namespace svgdb
