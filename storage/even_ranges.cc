#include "storage/even_ranges.h"

#include <algorithm>
#include <utility>

namespace svgdb {
namespace {

// Each bit of a prefix that all keys share takes one bisection, and an id has up to 4,096 bits.
constexpr int kMaxBisections = 1 << 14;

// Reads both keys as fractions in base 256, and returns their mean.
std::string Midpoint(std::string low, std::string high) {
  const size_t size = std::max(low.size(), high.size()) + 1;
  low.resize(size);
  high.resize(size);
  unsigned carry = 0;
  for (size_t i = size; i-- > 0; carry >>= 8) {
    carry += static_cast<uint8_t>(low[i]) + static_cast<uint8_t>(high[i]);
    low[i] = static_cast<char>(carry);
  }
  for (char& digit : low) {
    const unsigned sum = carry << 8 | static_cast<uint8_t>(digit);
    digit = static_cast<char>(sum >> 1);
    carry = sum & 1;
  }
  low.erase(low.find_last_not_of('\0') + 1);
  return low;
}

}  // namespace

std::vector<std::string> CutIntoEvenRanges(SizeOfRange size_of, uint64_t target_bytes) {
  std::vector<std::string> cuts = {""};
  std::string first;
  std::vector<std::string> ends = {"\xff"};  // Those of the ranges still to pass, nearest last.
  uint64_t since_cut = 0;
  for (int bisections = 0; !ends.empty();) {
    const uint64_t size = size_of(first, ends.back());
    if (size > target_bytes && bisections++ < kMaxBisections) {
      ends.push_back(Midpoint(first, ends.back()));
      continue;
    }
    if (size > 0 && since_cut >= target_bytes) {
      cuts.push_back(first);
      since_cut = 0;
    }
    since_cut += size;
    first = std::move(ends.back());
    ends.pop_back();
  }
  return cuts;
}

}  // namespace svgdb
