#include "core/points/point_table.h"

#include <gmock/gmock.h>

#include <map>
#include <random>

#include "core/points/match_cache.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

// A reader keeps its read view while points are replaced and deleted.
TEST(PointTableTest, IdFiltersAgreeWithALoopEvenOnAnOldReadView) {
  std::mt19937 random(1);
  const std::vector<PointId> ids = {
      0UL,  1UL, 255UL, 256UL, UINT64_MAX - 1, UINT64_MAX, "0", "a", std::string("a\0", 2),
      "ab", "b", "é"};
  const auto any_id = [&] { return ids[random() % ids.size()]; };
  Epochs epochs;
  PointTable table(epochs);
  const auto write = [&] {
    const PointId id = any_id();
    std::vector<PointSlot> added;
    std::vector<PointSlot> removed;
    if (const std::optional<PointSlot> old = table.Find(id)) removed.push_back(*old);
    if (random() % 4 > 0) added.push_back(table.Stage(id, ""));
    table.Publish(added, removed, {}, [] {});
    epochs.Collect();
  };
  for (int step = 0; step < 2000; ++step) {
    const Epochs::Guard guard(epochs);
    const ReadView& view = table.view();
    for (size_t writes = random() % 4; writes > 0; --writes) write();

    const PointId low = any_id();
    const PointId high = any_id();
    const PointId left_out = any_id();
    constexpr auto kId = Filter::Subject::kId;
    const Filter filter =
        Filter::AllOf({Filter::InRange("", TermsAbove(EncodeId(low), /*inclusive=*/false), kId),
                       Filter::InRange("", TermsBelow(EncodeId(high), /*inclusive=*/true), kId),
                       Filter::Not(Filter::OneOf("", {EncodeId(left_out)}, kId))});
    std::vector<PointSlot> expected = SlotsOf(view.live);
    std::erase_if(expected, [&](PointSlot slot) {
      const PointId& id = table.id(slot);
      return id.index() != low.index() || id.index() != high.index() || id <= low || id > high ||
             id == left_out;
    });
    ASSERT_EQ(SlotsOf(table.Evaluate(filter, view.live)), expected) << step;
  }
}

TEST(MatchCacheTest, KeepsTheLatestFiltersUntilTheCollectionChanges) {
  testing::TestIndex index(2, Metric::kL2);
  index.Upsert(testing::Gaussian(100, 2, 1));
  const PointTable& points = index.index().points();
  MatchCache cache(points);
  const auto below = [&](uint64_t end, bool is_cancelled = false) {
    // Only a filter of many parts polls for cancellation.
    std::vector<Filter> parts(8, Filter::Exists("id"));
    parts.push_back(Filter::InRange("id", TermsBelow(TermOf(end), false)));
    const Filter filter = Filter::AllOf(std::move(parts));
    return cache.Find(filter, points.view(), [&] { return is_cancelled; });
  };
  const auto cut_short = below(50, /*is_cancelled=*/true);
  const auto first = below(50);
  EXPECT_NE(first, cut_short);
  const auto second = below(60);
  EXPECT_EQ(first->count, 50);
  EXPECT_EQ(second->count, 60);
  for (uint64_t end = 0; end < 40; ++end) {
    EXPECT_EQ(below(end)->count, end);
    EXPECT_EQ(below(50), first);
  }
  EXPECT_NE(below(60), second);
  index.Delete({7});
  EXPECT_EQ(below(50)->count, 49);
}

}  // namespace
}  // namespace svgdb
