// Fixed-width numbers in byte strings.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace svgdb {

static_assert(std::endian::native == std::endian::little,
              "stored and packed vectors are little-endian, and are copied as they are");

template <typename T>
std::string_view AsBytes(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

template <typename T>
void AppendLittleEndian(std::string& out, T value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof(value));
}

// Takes a value off the front of `bytes`. Returns false if too few are left.
template <typename T>
bool ConsumeLittleEndian(std::string_view& bytes, T& value) {
  if (bytes.size() < sizeof(value)) return false;
  std::memcpy(&value, &bytes.front(), sizeof(value));
  bytes.remove_prefix(sizeof(value));
  return true;
}

// Takes `count` bytes off the front of `bytes`. Returns false if too few are left.
inline bool ConsumeBytes(std::string_view& bytes, size_t count, std::string_view& taken) {
  if (bytes.size() < count) return false;
  taken = bytes.substr(0, count);
  bytes.remove_prefix(count);
  return true;
}

// Big-endian numbers sort as their bytes do.
inline void AppendBigEndian(std::string& out, uint64_t value) {
  AppendLittleEndian(out, __builtin_bswap64(value));
}

inline bool ConsumeBigEndian(std::string_view& bytes, uint64_t& value) {
  if (!ConsumeLittleEndian(bytes, value)) return false;
  value = __builtin_bswap64(value);
  return true;
}

// Maps doubles to integers in the same order.
inline uint64_t OrderedBits(double value) {
  const auto bits = std::bit_cast<int64_t>(value);
  return static_cast<uint64_t>(bits ^ ((bits >> 63) | INT64_MIN));
}

inline double FromOrderedBits(uint64_t ordered) {
  const auto bits = static_cast<int64_t>(ordered);
  return std::bit_cast<double>(bits ^ ((~bits >> 63) | INT64_MIN));
}

}  // namespace svgdb
