#include "core/points/point_table.h"

#include <gmock/gmock.h>

#include <map>
#include <random>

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
    table.Publish(added, removed, {}, [](std::span<const PointSlot> /*unseen*/) {});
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

}  // namespace
}  // namespace svgdb
