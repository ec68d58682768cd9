#include <gmock/gmock.h>

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "core/base/epochs.h"
#include "core/base/quote.h"
#include "core/base/slot_allocator.h"
#include "core/base/slot_array.h"
#include "core/base/thread_pool.h"

namespace svgdb {
namespace {

TEST(SlotArrayTest, RowsKeepTheirAddressAndContentsAsItGrows) {
  SlotArray<uint64_t> array(3);
  std::vector<const uint64_t*> addresses;
  for (size_t row = 0; row < 300'000; ++row) {
    array.Reserve(row + 1);
    ASSERT_EQ(array.Row(row)[2], 0);
    array.Row(row)[2] = row;
    addresses.push_back(array.Row(row));
  }
  for (size_t row = 0; row < addresses.size(); ++row) {
    ASSERT_EQ(array.Row(row), addresses[row]);
    ASSERT_EQ(array.Row(row)[2], row);
  }
}

TEST(SlotArrayTest, DiscardReleasesPagesAndSparesTheRowsAround) {
  SlotArray<uint32_t> array(25);
  array.Reserve(20'000);
  for (size_t row = 0; row < 20'000; ++row) std::fill_n(array.Row(row), 25, 7);
  array.Discard(101, 19'001);
  for (size_t row = 0; row < 20'000; ++row) {
    if (row < 101 || row >= 19'001) {
      ASSERT_EQ(std::count(array.Row(row), array.Row(row) + 25, 7), 25) << row;
    }
  }
  EXPECT_EQ(array[12'000], 0);
}

TEST(SlotAllocatorTest, ReusesTheLowestFreeSlot) {
  SlotAllocator slots;
  slots.Claim(3);
  slots.Free(3);
  EXPECT_EQ(slots.Allocate(), 0);
  std::vector<std::pair<uint32_t, uint32_t>> runs;
  slots.ForEachFreeRun([&](uint32_t first, uint32_t end) { runs.emplace_back(first, end); });
  EXPECT_THAT(runs, ::testing::ElementsAre(std::pair(1, 4)));
  EXPECT_EQ(slots.limit(), 4);
}

TEST(EpochsTest, AnActionWaitsOnlyForEarlierReaders) {
  Epochs epochs;
  bool ran = false;
  auto early = std::make_unique<Epochs::Guard>(epochs);
  epochs.Defer([&] { ran = true; });
  epochs.Collect();
  const Epochs::Guard late(epochs);
  epochs.Collect();
  EXPECT_FALSE(ran);
  early.reset();
  epochs.Collect();
  EXPECT_TRUE(ran);
}

TEST(ThreadPoolTest, RunsEveryIndexOnceForConcurrentCallers) {
  ThreadPool pool(3);
  std::vector<std::atomic<int>> runs(1001);
  {
    const std::jthread other([&] { pool.ParallelFor(runs.size(), [&](size_t i) { ++runs[i]; }); });
    pool.ParallelForRanges(runs.size(), 7, [&](size_t first, size_t end) {
      for (; first < end; ++first) runs[first] += 10;
    });
  }
  for (const std::atomic<int>& count : runs) ASSERT_EQ(count, 11);
}

TEST(QuoteTest, EscapesControlsAndCutsBetweenCharacters) {
  EXPECT_EQ(Quote("a\n\x1b\"é"), "\"a\\n\\x1b\\\"é\"");
  EXPECT_EQ(Quote(std::string(79, 'x') + "éé"), '"' + std::string(79, 'x') + "\"...");
}

}  // namespace
}  // namespace svgdb
