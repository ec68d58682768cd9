#include "core/payload/instant.h"

#include <gmock/gmock.h>

#include <random>

#include "absl/time/time.h"
#include "core/payload/term.h"

namespace svgdb {
namespace {

TEST(InstantTest, EverySpellingOfOneInstantGivesIt) {
  for (const char* text :
       {"2025-03-01T12:00:00Z", "2025-03-01t12:00:00z", "2025-03-01 12:00:00", "2025-03-01T12:00",
        "2025-03-01T12", "2025-03-01T12:00:00.000000000999", "2025-03-01T21:00:00+09:00",
        "2025-03-01T21:00:00+0900", "2025-03-01 21:00:00+09", "2025-03-01 21:00:00 +0900",
        "2025-03-01T06:30:00,0-05:30", "2025-03-01T12:19:32+00:19:32", "2025-03-01 12:00:00 UTC",
        "2025-03-02T01:00:00+13:00[Pacific/Auckland]", "20250301T120000Z", "2025-03-01T11:59:60Z",
        "2025-02-28T24:00:00-12:00"}) {
    EXPECT_EQ(ParseInstant(text), (Instant{1'740'830'400})) << text;
  }
  for (const char* text : {"2025-03-01", "20250301", "2025-03"})
    EXPECT_EQ(ParseInstant(text), (Instant{1'740'787'200})) << text;
}

TEST(InstantTest, OtherTextIsNoTime) {
  for (const char* text : {"",
                           "2025",
                           "202503",
                           "1-2-3",
                           "2025-3-1",
                           "2025-02-29",
                           "2025-13-01",
                           "2025-00-10",
                           "2025-0301",
                           "202503-01",
                           "01/03/2025",
                           " 2025-03-01",
                           "2025-03-01 ",
                           "2025-03-01T",
                           "2025-03-01 was a Saturday",
                           "2025-03-01T25:00",
                           "2025-03-01T24:01",
                           "2025-03-01T12:60",
                           "2025-03-01T12:",
                           "2025-03-01T12:00:00.",
                           "2025-03-01T12:00.5",
                           "2025-03-01T12:00:00+",
                           "2025-03-01T12:00:00+24:00",
                           "2025-03-01T12:00:00 CET",
                           "2025-03-01T12:00:00Z."}) {
    EXPECT_EQ(ParseInstant(text), std::nullopt) << text;
  }
}

TEST(InstantTest, TermsSortAsAbseilsTimesInAnyZoneAndYear) {
  std::mt19937_64 random(1);
  const absl::Time first = absl::FromCivil(absl::CivilDay(1, 1, 2), absl::UTCTimeZone());
  const auto term = [&](absl::Time time) {
    const absl::TimeZone zone =
        absl::FixedTimeZone(60 * (static_cast<int>(random() % 2800) - 1400));
    const std::string text = absl::FormatTime("%E4Y-%m-%dT%H:%M:%E*S%Ez", time, zone);
    EXPECT_EQ(ParseInstant(text).value().seconds, absl::ToUnixSeconds(time)) << text;
    return TimeTermOf(text).value();
  };
  for (int i = 0; i < 5000; ++i) {
    const absl::Time a = first + absl::Microseconds(random() % 300'000'000'000'000'000);
    const absl::Time b = a + absl::Nanoseconds(1 + random() % (uint64_t{1} << (i % 58)));
    EXPECT_EQ(term(a), term(a));
    EXPECT_LT(term(a), term(b));
  }
}

}  // namespace
}  // namespace svgdb
