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

  // Integers of 1, 2, 4 or 8 bytes, and floats of 2, 4 or 8 bytes or this machine's long double.
  bool IsSupported() const;

  // Converts out.size() elements at `in`, which need not be aligned. Requires IsSupported().
  void Decode(const char* in, std::span<float> out) const;
};

}  // namespace svgdb::client
