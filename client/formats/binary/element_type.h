// Converts the number types of binary files to float32.
#pragma once

#include <bit>
#include <cstddef>
#include <span>

namespace svgdb::client {

// How a file stores one coordinate.
struct ElementType {
  enum Kind { kFloat, kSigned, kUnsigned };

  Kind kind;
  size_t bytes;
  std::endian order = std::endian::little;

  // Returns true for integers of 1, 2, 4 or 8 bytes, for floats of 2, 4 or 8 bytes, and for this
  // machine's long double.
  bool IsSupported() const;

  // Converts out.size() elements at `in`, which need not be aligned. Requires IsSupported().
  void Decode(const char* in, std::span<float> out) const;
};

}  // namespace svgdb::client
