// Collections that leave memory and come back.

#include <gmock/gmock.h>

#include <atomic>
#include <random>
#include <thread>

#include "tests/server/test_database.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::ElementsAre;

std::shared_ptr<Collection> CreateNamed(Database& database, const std::string& name) {
  return Unwrap(database.Create({.name = name, .schema = Schema::OfOneVector({4, Metric::kL2})}));
}

std::vector<std::string> LoadedNames(const Database& database) {
  std::vector<std::string> names;
  for (const LazyPtr& lazy : database.cache().Loaded()) names.push_back(lazy->name());
  return names;
}

TEST(CollectionCacheTest, ACollectionComesBackWithItsGraphUnlessSomebodyHoldsIt) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(500, 4, 1)), IsOk());
  CollectionCache& cache = db.database().cache();
  const LazyPtr lazy = Unwrap(db.database().FindLazy("docs"));
  std::shared_ptr<Collection> held = lazy->IfLoaded();
  EXPECT_FALSE(cache.Unload(lazy));
  held = nullptr;
  EXPECT_TRUE(cache.Unload(lazy));
  EXPECT_EQ(cache.CountPoints(*lazy), 500);
  EXPECT_EQ(lazy->IfLoaded(), nullptr);
  EXPECT_EQ(db.stats().linked_nodes, 0);
  EXPECT_EQ(db.docs().reader().Count(), 500);

  EXPECT_TRUE(cache.Unload(lazy));
  ASSERT_THAT(db.database().Drop("docs"), IsOk());
  EXPECT_EQ(cache.Use(lazy).status().code(), StatusCode::kNotFound);
}

TEST(CollectionCacheTest, AStartLoadsAllOfAFewCollectionsAndNoneOfMany) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(7, 4, 1)), IsOk());
  for (size_t i = 1; i < kFewCollections; ++i) CreateNamed(db.database(), std::to_string(i));
  db.Crash();
  EXPECT_EQ(LoadedNames(db.database()).size(), kFewCollections);
  CreateNamed(db.database(), "one more");
  db.Crash();
  EXPECT_EQ(db.database().cache().CountPoints(*Unwrap(db.database().FindLazy("docs"))), 7);
  EXPECT_THAT(LoadedNames(db.database()), ElementsAre());
  EXPECT_EQ(db.docs().reader().Count(), 7);
  EXPECT_THAT(LoadedNames(db.database()), ElementsAre("docs"));
}

TEST(CollectionCacheTest, AClaimUnloadsTheLeastRecentlyUsedAndFailsOnlyIfAllAreHeld) {
  constexpr uint64_t kEach = 100 << 10;
  const TempDir dir;
  const std::unique_ptr<Store> store = Unwrap(Store::Open(dir.path()));
  std::optional<Database> database;
  // Growth stops at 800 KiB.
  MemoryBudget budget(10 * kEach, [&] { return kEach * LoadedNames(*database).size(); });
  database.emplace(*store, 1, &budget);
  ASSERT_THAT(database->Load(), IsOk());
  std::vector<std::shared_ptr<Collection>> held;
  for (const char* name : {"a", "b", "c", "d", "e", "f"})
    held.push_back(CreateNamed(*database, name));
  ASSERT_THAT(database->Find("a"), IsOk());
  const auto claim = [&] {
    return MemoryBudget::Claim(budget, MemoryBudget::Purpose::kGrowth).Add(2 * kEach + kEach / 2);
  };
  EXPECT_EQ(claim().code(), StatusCode::kResourceExhausted);
  held = {held[1]};
  EXPECT_THAT(claim(), IsOk());
  EXPECT_THAT(LoadedNames(*database), ElementsAre("a", "b", "d", "e", "f"));
  database.reset();
}

TEST(CollectionCacheTest, WritersAndReadersNeverNoticeThatTheirCollectionIsUnloaded) {
  TestDatabase db(4);
  const LazyPtr lazy = Unwrap(db.database().FindLazy("docs"));
  CollectionCache& cache = db.database().cache();
  std::atomic<uint64_t> written = 0;
  std::atomic<int> unloads = 0;
  const auto write_and_read = [&](uint32_t writer) {
    std::mt19937 random(writer);
    for (uint64_t id = writer; unloads < 50; id += 3) {
      const Vectors vectors = Gaussian(1, 4, random());
      ASSERT_THAT(Unwrap(cache.Use(lazy))->writer().Write(UpsertPoints{{{id, {vectors[0]}}}}),
                  IsOk());
      const uint64_t at_least = ++written;
      ASSERT_GE(Unwrap(cache.Use(lazy))->reader().Count(), at_least);
      std::this_thread::sleep_for(std::chrono::microseconds(random() % 5000));
    }
  };
  {
    const std::jthread first(write_and_read, 0);
    const std::jthread second(write_and_read, 1);
    const std::jthread third(write_and_read, 2);
    while (unloads < 50 && !HasFailure()) unloads += cache.Unload(lazy) ? 1 : 0;
    unloads = 50;
  }
  EXPECT_EQ(db.docs().reader().Count(), written);
  EXPECT_THAT(db.docs().index().field(kDefaultField).graph().CheckInvariants(), IsOk());
}

}  // namespace
}  // namespace svgdb
