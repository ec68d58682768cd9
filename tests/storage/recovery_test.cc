#include <gmock/gmock.h>

#include <random>
#include <thread>

#include "tests/storage/store_fixture.h"
#include "tests/support/files.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::_;

class RecoveryTest : public StoreTest {
 protected:
  void FailOneWrite() {
    disk_.full = true;
    EXPECT_THAT(Put(Gaussian(1, 64, 9), 99'999), StatusIs(StatusCode::kResourceExhausted, _));
    disk_.full = false;
  }

  // Writes, drops, flushes and compacts, and notes in `model_` what was acknowledged.
  void Work() {
    for (int i = 0; i < 3; ++i) {
      const uint64_t id = random_() % 1000;
      const Vectors vectors = Gaussian(i == 0 ? 200 : 1, 64, random_());
      if (Put(vectors, id).ok()) {
        for (size_t j = 0; j < vectors.size(); ++j) model_[id + j] = {vectors[j], ""};
      }
      store_->WritePages(2, std::vector<Page>{{0, "page"}}).IgnoreError();
      if (i != 1) continue;
      // Nothing is left of the pages, so their compaction writes an empty table.
      store_->DropCollection(2, {}).IgnoreError();
      store_->Compact(2).IgnoreError();
    }
  }

  std::mt19937 random_{1};
  Points model_;
};

TEST_F(RecoveryTest, WhereverTheDiskBreaksJustTheAcknowledgedWritesStay) {
  int64_t sound = 0;
  for (bool broke = true; broke; ++sound) {
    SCOPED_TRACE(sound);
    // Half of the rounds begin by opening the database again, so that breaks too.
    for (const bool has_failed : {false, true}) {
      if (has_failed) FailOneWrite();
      disk_.operations_left = sound;
      Work();
      broke = disk_.operations_left.exchange(INT64_MAX) < 0;
      ASSERT_EQ(Unwrap(Read()), model_);
      ASSERT_THAT(store_->Flush(), IsOk());
      ASSERT_EQ(Unwrap(Read()), model_);
    }
  }
  EXPECT_GT(sound, 40);
  Reopen();
  EXPECT_EQ(Unwrap(Read()), model_);
}

TEST_F(RecoveryTest, AnImageFromBeforeAFailureKeepsItsTablesUntilItEnds) {
  const Vectors vectors = Gaussian(2'000, 64, 1);
  ASSERT_THAT(Put(vectors), IsOk());
  ASSERT_THAT(store_->Flush(), IsOk());
  const std::filesystem::path table = FilesEndingIn(dir_.path(), ".sst").back();
  auto image = store_->ImageOf(spec_.number);
  for (uint64_t seed = 2; seed < 4; ++seed) {
    FailOneWrite();
    ASSERT_THAT(Put(Gaussian(2'000, 64, seed)), IsOk());
    ASSERT_THAT(store_->Compact(spec_.number), IsOk());
  }
  EXPECT_EQ(ReadVector(*image, 7), vectors[7]);
  EXPECT_TRUE(exists(table));

  const Points latest = Unwrap(Read());
  image = nullptr;
  EXPECT_FALSE(exists(table));
  Reopen();
  EXPECT_EQ(Unwrap(Read()), latest);
}

TEST_F(RecoveryTest, TheCountOfBackgroundErrorsOutlastsARecovery) {
  ASSERT_THAT(Put(Gaussian(1, 64, 1)), IsOk());
  disk_.full = true;
  EXPECT_THAT(store_->Flush(), StatusIs(StatusCode::kResourceExhausted, _));
  disk_.full = false;
  ASSERT_THAT(Put(Gaussian(1, 64, 2)), IsOk());
  EXPECT_GT(store_->stats().background_errors, 0);
}

TEST_F(RecoveryTest, WritesResumeAfterAFailureThatAFlushWasQueuedBehind) {
  ASSERT_THAT(Put(Gaussian(1, 64, 1), 1), IsOk());
  rocksdb::Env& threads = *rocksdb::Env::Default();
  ASSERT_EQ(threads.GetBackgroundThreads(rocksdb::Env::HIGH), 1);
  std::atomic<int> blocker = 0;  // 1 while it runs, and 2 to end it.
  threads.Schedule(
      [](void* state) {
        auto& own = *static_cast<std::atomic<int>*>(state);
        own = 1;
        while (own == 1) std::this_thread::yield();
      },
      &blocker, rocksdb::Env::HIGH);
  while (blocker == 0) std::this_thread::yield();
  std::jthread flush([&] { EXPECT_FALSE(store_->Flush().ok()); });
  while (threads.GetThreadPoolQueueLen(rocksdb::Env::HIGH) == 0) std::this_thread::yield();
  disk_.full = true;
  EXPECT_THAT(Put(Gaussian(1, 64, 2), 2), StatusIs(StatusCode::kResourceExhausted, _));
  blocker = 2;
  flush.join();

  disk_.full = false;
  for (uint64_t id = 3; id < 6; ++id) {
    ASSERT_THAT(Put(Gaussian(1, 64, id), id), IsOk());
    ASSERT_THAT(store_->Flush(), IsOk());
  }
  Reopen();
  EXPECT_EQ(Unwrap(Read()).size(), 4);
}

TEST_F(RecoveryTest, AFlushOutlastsAFailedSyncOfItsDirectory) {
  ASSERT_THAT(Put(Gaussian(1, 64, 1), 1), IsOk());
  disk_.failing_directory_syncs = 2;
  ASSERT_THAT(store_->Flush(), IsOk());
  EXPECT_LE(disk_.failing_directory_syncs, 0);
  ASSERT_THAT(Put(Gaussian(1, 64, 2), 2), IsOk());
  Reopen();
  EXPECT_EQ(Unwrap(Read()).size(), 2);
}

}  // namespace
}  // namespace svgdb
