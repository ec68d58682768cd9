#include "storage/even_ranges.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>

#include "core/points/point_id.h"

namespace svgdb {
namespace {

TEST(EvenRangesTest, CutsIdsOfAnyShapeEvenly) {
  constexpr uint64_t kKeys = 10'000;
  constexpr int64_t kTarget = 500;
  const std::function<PointId(uint64_t)> shapes[] = {
      [](uint64_t i) { return i; },
      [](uint64_t i) { return i * 0x9E3779B97F4A7C15; },
      [](uint64_t i) { return std::to_string(i); },
      [](uint64_t i) { return std::string(500, "aé"[i % 2]) + std::to_string(i); },
  };
  for (const auto& id_of : shapes) {
    std::vector<std::string> keys(kKeys);
    for (uint64_t i = 0; i < kKeys; ++i) keys[i] = EncodeId(id_of(i));
    std::ranges::sort(keys);
    const auto count = [&](const std::string& first, const std::string& end) {
      return std::ranges::lower_bound(keys, end) - std::ranges::lower_bound(keys, first);
    };

    const std::vector<std::string> cuts = CutIntoEvenRanges(count, kTarget);

    EXPECT_EQ(cuts.front(), "");
    for (size_t i = 1; i < cuts.size(); ++i) {
      EXPECT_GE(count(cuts[i - 1], cuts[i]), kTarget);
      EXPECT_LE(count(cuts[i - 1], cuts[i]), 2 * kTarget);
    }
    EXPECT_LE(count(cuts.back(), "\xff"), 2 * kTarget);
  }
}

TEST(EvenRangesTest, GivesUpOnOneKeyThatIsTooLarge) {
  const auto size_of = [](const std::string& first, const std::string& end) {
    return first <= "key" && "key" < end ? 1000 : 0;
  };
  EXPECT_EQ(CutIntoEvenRanges(size_of, 10), std::vector<std::string>{""});
}

}  // namespace
}  // namespace svgdb
