#include "core/payload/instant.h"

#include "absl/strings/ascii.h"
#include "absl/time/civil_time.h"

namespace svgdb {
namespace {

constexpr int kSecondsPerDay = 86'400;

// absl::ParseTime() takes one format at a time, and accepts fields of any width, so that it reads
// "1-2-3" as a date. This scanner takes all the spellings in one pass, with fixed widths.
class InstantScanner {
 public:
  explicit InstantScanner(std::string_view text) : rest_(text) {}

  std::optional<Instant> Scan() {
    Instant instant;
    if (!ScanDate(instant)) return std::nullopt;
    if (rest_.empty()) return instant;
    if (Skip("Tt ") && ScanTime(instant) && ScanZone(instant) && rest_.empty()) return instant;
    return std::nullopt;
  }

 private:
  // Skips the next character if it is one of `characters`.
  bool Skip(std::string_view characters) {
    if (rest_.empty() || characters.find(rest_.front()) == std::string_view::npos) return false;
    rest_.remove_prefix(1);
    return true;
  }

  bool AtDigit() const { return !rest_.empty() && absl::ascii_isdigit(rest_.front()); }

  bool ScanNumber(int digits, int& value) {
    for (value = 0; digits > 0 && AtDigit(); --digits, rest_.remove_prefix(1))
      value = 10 * value + (rest_.front() - '0');
    return digits == 0;
  }

  // Scans a date such as 2025-03-01, 20250301 or 2025-03.
  bool ScanDate(Instant& instant) {
    int year = 0;
    int month = 0;
    int day = 1;
    if (!ScanNumber(4, year)) return false;
    const bool has_hyphens = Skip("-");
    if (!ScanNumber(2, month)) return false;
    const bool is_month = has_hyphens && rest_.empty();
    if (!is_month && (Skip("-") != has_hyphens || !ScanNumber(2, day))) return false;
    const absl::CivilDay date(year, month, day);  // This turns 30 February into a day of March.
    instant.seconds = (date - absl::CivilDay(1970, 1, 1)) * kSecondsPerDay;
    return date.month() == month && date.day() == day;
  }

  struct Clock {
    int seconds = 0;
    bool has_seconds = false;
  };

  // Scans a time such as 09, 09:30, 09:30:15, 0930 or 093015. A leap second counts as the second
  // after it.
  std::optional<Clock> ScanClock() {
    int hour = 0;
    int minute = 0;
    int second = 0;
    if (!ScanNumber(2, hour)) return std::nullopt;
    const bool has_colons = Skip(":");
    if ((has_colons || AtDigit()) && !ScanNumber(2, minute)) return std::nullopt;
    const bool has_seconds = has_colons ? Skip(":") : AtDigit();
    if ((has_seconds && !ScanNumber(2, second)) || minute > 59 || second > 60) return std::nullopt;
    if (hour > 23 && (hour != 24 || minute != 0 || second != 0)) return std::nullopt;
    return Clock{3600 * hour + 60 * minute + second, has_seconds};
  }

  bool ScanTime(Instant& instant) {
    const std::optional<Clock> clock = ScanClock();
    if (!clock.has_value()) return false;
    instant.seconds += clock->seconds;
    if (!clock->has_seconds || !Skip(".,")) return true;
    if (!AtDigit()) return false;
    for (uint32_t unit = 100'000'000; AtDigit(); unit /= 10, rest_.remove_prefix(1))
      instant.nanoseconds += unit * (rest_.front() - '0');
    return true;
  }

  // A zone is absent, Z, UTC or an offset, perhaps after a space. Java adds the zone's name in
  // brackets.
  bool ScanZone(Instant& instant) {
    if (rest_.empty()) return true;
    Skip(" ");
    if (rest_ == "UTC") {
      rest_ = {};
    } else if (!Skip("Zz")) {
      const int sign = rest_.starts_with('-') ? -1 : 1;
      const std::optional<Clock> offset = Skip("+-") ? ScanClock() : std::nullopt;
      if (!offset.has_value() || offset->seconds >= kSecondsPerDay) return false;
      instant.seconds -= sign * offset->seconds;
    }
    if (rest_.starts_with('[') && rest_.ends_with(']')) rest_ = {};
    return true;
  }

  std::string_view rest_;
};

}  // namespace

std::optional<Instant> ParseInstant(std::string_view text) { return InstantScanner(text).Scan(); }

}  // namespace svgdb
