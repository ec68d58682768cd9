#include "server/size_flag.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"

namespace svgdb {

std::optional<uint64_t> ParseSize(const std::string& text) {
  const std::string lower = absl::AsciiStrToLower(absl::StripAsciiWhitespace(text));
  const size_t number_end = std::min(lower.find_first_not_of("+0123456789."), lower.size());
  double number = 0;
  if (!absl::SimpleAtod(lower.substr(0, number_end), &number)) return std::nullopt;
  std::string unit(absl::StripAsciiWhitespace(lower.substr(number_end)));
  if (unit.ends_with('b')) unit.pop_back();
  if (unit.size() == 2 && unit.back() == 'i') unit.pop_back();
  int power = 0;
  if (!unit.empty()) {
    const size_t prefix = std::string("kmgtpe").find(unit);
    if (unit.size() > 1 || prefix == std::string::npos) return std::nullopt;
    power = static_cast<int>(prefix) + 1;
  }
  const double bytes = std::ceil(std::ldexp(number, 10 * power));
  if (bytes >= 0x1p64) return std::nullopt;
  return static_cast<uint64_t>(bytes);
}

}  // namespace svgdb
