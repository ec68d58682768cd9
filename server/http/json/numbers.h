// Parses JSON's numbers. simdjson 3.0 cannot be left to do it: its On Demand interface gives a
// wrong value for a fraction of 20 digits or more.
//
// A token may end in white space. It must not be empty, and 8 readable bytes must follow it, of
// which the first is no digit.
#pragma once

#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"

namespace svgdb::http {

// Returns false unless the token is a number that fits. One that is too small for a double is 0.
template <typename T>
bool ParseNumber(std::string_view token, T& number) {
  // std::from_chars() also takes "01", ".5", "1." and "nan".
  const char* const first = &token.front() + (token.front() == '-' ? 1 : 0);
  const char* last = first;
  while (absl::ascii_isdigit(*last)) ++last;
  if (last == first || (*first == '0' && last > first + 1) ||
      (*last == '.' && !absl::ascii_isdigit(last[1])))
    return false;
  const auto [end, error] = std::from_chars(token.begin(), token.end(), number);
  if (token.find_first_not_of(" \t\r\n", end - token.begin()) != std::string_view::npos)
    return false;
  if constexpr (std::is_floating_point_v<T>) {
    if (error == std::errc::result_out_of_range)
      return absl::SimpleAtod({&token.front(), token.size()}, &number) && std::isfinite(number);
  }
  return error == std::errc();
}

// Reads the eight bytes at `text` as a decimal number, or returns false if one of them is no digit.
inline bool ParseEightDigits(const char* text, uint64_t& number) {
  constexpr uint64_t kEachByte = 0x0101010101010101;
  std::memcpy(&number, text, sizeof(number));
  number ^= '0' * kEachByte;
  // A byte above 9 has its top bit set, or gets it from this sum.
  if (((number | (number + (0x7F - 9) * kEachByte)) & (0x80 * kEachByte)) != 0) return false;
  // Neighbouring digits are joined into pairs, those into fours, and those into the whole.
  number = (number * 10 + (number >> 8)) & 0x00FF00FF00FF00FF;
  number = (number * 100 + (number >> 16)) & 0x0000FFFF0000FFFF;
  number = (number * 10'000 + (number >> 32)) & 0xFFFFFFFF;
  return true;
}

// Gives what ParseNumber() gives for a double, rounded to float32. It is faster for the usual
// coordinate, which has one digit before its point and no exponent.
inline bool ParseCoordinate(std::string_view token, float& coordinate) {
  static constexpr auto kTenths = [] {
    std::array<double, 25> tenths{1};
    for (size_t i = 1; i < tenths.size(); ++i) tenths[i] = tenths[i - 1] / 10;
    return tenths;
  }();
  const uint64_t sign = token.front() == '-' ? 1 : 0;
  const char* next = &token.front() + sign;
  if (absl::ascii_isdigit(next[0]) && next[1] == '.' && token.size() < kTenths.size()) {
    double digits = next[0] - '0';
    const char* const fraction = next += 2;
    for (uint64_t eight = 0; ParseEightDigits(next, eight); next += 8)
      digits = digits * 1e8 + static_cast<uint32_t>(eight);
    for (; absl::ascii_isdigit(*next); ++next) digits = digits * 10 + (*next - '0');
    // This is off by fewer than kSlack units in a double's last place. That can change the float
    // only if the 29 bits which it loses are that close to a half.
    constexpr uint64_t kSlack = 64;
    const auto bits = std::bit_cast<uint64_t>(digits * kTenths[next - fraction]);
    const bool is_near_tie = (bits - (1 << 28) + kSlack) % (1 << 29) < 2 * kSlack;
    if (next == token.end() && next != fraction && !is_near_tie) {
      coordinate = static_cast<float>(std::bit_cast<double>(bits | sign << 63));
      return true;
    }
  }
  double number = 0;
  const bool is_number = ParseNumber(token, number);
  coordinate = static_cast<float>(number);
  return is_number;
}

}  // namespace svgdb::http
