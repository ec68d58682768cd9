#include "storage/store.h"

#include <gmock/gmock.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "core/payload/payload.h"
#include "tests/storage/store_fixture.h"
#include "tests/support/files.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::_;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Pair;

TEST_F(StoreTest, HoldsWhatAModelHoldsAcrossManyFilesAndRestarts) {
  std::mt19937 random(1);
  Points model;
  for (uint32_t round = 0; round < 12; ++round) {
    const Vectors vectors = Gaussian(60, 64, round);
    Change change;
    for (uint64_t i = 0; i < vectors.size(); ++i) {
      const uint64_t number = round * 10 + i;
      const PointId id = number % 2 == 0 ? PointId(number) : PointId(std::to_string(number));
      const std::string payload = random() % 2 == 0 ? "" : EncodePayload({{"round", round}});
      const uint32_t action = model.contains(id) ? random() % 3 : 0;
      if (action == 2) {
        change.deletes.push_back(id);
        model.erase(id);
        continue;
      }
      change.writes.push_back({id, action == 0 ? FieldValues{vectors[i]} : FieldValues(), payload});
      model[id] = {action == 0 ? vectors[i] : model[id].first, payload};
    }
    ASSERT_THAT(WriteChange(*store_, spec_, change), IsOk());
    if (round % 2 == 0) Reopen();
    ASSERT_EQ(Unwrap(Read()), model);
  }
}

TEST_F(StoreTest, VectorsOfOneMomentOutliveLaterWritesAndCompaction) {
  const Vectors old_vectors = Gaussian(2, 64, 1);
  ASSERT_THAT(Put(old_vectors), IsOk());
  const auto stored = store_->ImageOf(spec_.number);
  ASSERT_THAT(Put(Gaussian(1, 64, 2)), IsOk());
  ASSERT_THAT(WriteChange(*store_, spec_, {.deletes = {uint64_t{1}}}), IsOk());
  ASSERT_THAT(store_->Compact(spec_.number), IsOk());
  for (const uint64_t id : {0, 1}) EXPECT_EQ(ReadVector(*stored, id), old_vectors[id]);
}

TEST_F(StoreTest, EveryWriteIsSyncedBeforeItReturns) {
  auto check = [&, syncs = disk_.log_syncs.load()](const absl::Status& status) mutable {
    EXPECT_THAT(status, IsOk());
    EXPECT_EQ(disk_.log_syncs, ++syncs);
    EXPECT_EQ(disk_.unsynced_log_bytes, 0);
  };
  check(Put(Gaussian(3, 64, 1)));
  check(WriteChange(*store_, spec_, {.deletes = {uint64_t{0}}}));
  check(store_->CreateCollection({2, "other", Schema::OfOneVector({3, Metric::kL2})}));
  check(store_->UpdateAliases({}, {{"live", "other"}}));
  check(store_->DropCollection(2, {}));
}

TEST_F(StoreTest, TheCatalogSurvivesAndNumbersAreNotReused) {
  ASSERT_THAT(store_->CreateCollection({2, "gone", Schema::OfOneVector({3, Metric::kL2})}), IsOk());
  ASSERT_THAT(store_->UpdateAliases({}, {{"a", "docs"}, {"b", "gone"}}), IsOk());
  ASSERT_THAT(store_->DropCollection(2, std::vector<std::string>{"b"}), IsOk());
  Reopen();
  const Catalog catalog = Unwrap(store_->ReadCatalog());
  using ::testing::FieldsAre;
  const auto schema = Schema::OfOneVector({64, Metric::kCosine, true});
  EXPECT_THAT(catalog.collections,
              ElementsAre(FieldsAre(1, "docs", schema, 0, true, ElementsAre(), "", "")));
  EXPECT_THAT(catalog.aliases, ElementsAre(Pair("a", "docs")));
  EXPECT_EQ(catalog.next_number, 3);
}

TEST_F(StoreTest, ADroppedCollectionsSpaceReturnsEvenAfterARestart) {
  ASSERT_THAT(Put(Gaussian(20'000, 64, 1)), IsOk());
  ASSERT_THAT(store_->Flush(), IsOk());
  ASSERT_THAT(store_->DropCollection(spec_.number, {}), IsOk());
  Reopen();
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  EXPECT_LT(BytesIn(dir_.path()), 200'000);
}

TEST_F(StoreTest, ADroppedCollectionsSpaceReturnsOnceAnOlderImageEnds) {
  ASSERT_THAT(Put(Gaussian(20'000, 64, 1)), IsOk());
  auto image = store_->ImageOf(spec_.number + 1);
  ASSERT_THAT(store_->DropCollection(spec_.number, {}), IsOk());
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  image = store_->ImageOf(spec_.number + 1);
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  EXPECT_LT(BytesIn(dir_.path()), 200'000);
}

TEST_F(StoreTest, ManyDropsDoNotLeaveATableEach) {
  for (uint64_t number = 2; number < 40; ++number) {
    ASSERT_THAT(store_->CreateCollection({number, "gone", Schema::OfOneVector({3, Metric::kL2})}),
                IsOk());
    ASSERT_THAT(store_->DropCollection(number, {}), IsOk());
  }
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  EXPECT_THAT(FilesEndingIn(dir_.path(), ".sst"), ::testing::SizeIs(1));
}

TEST_F(StoreTest, RefusesADirectoryInUse) {
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kFailedPrecondition, HasSubstr("in use")));
}

TEST_F(StoreTest, RefusesANewerFormatAndTouchesNothing) {
  store_.reset();
  std::ofstream(dir_.path() / "FORMAT") << "svgdb format " << kFormatVersion + 1 << "\n";
  const auto files = FilesEndingIn(dir_.path(), "");
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kFailedPrecondition, HasSubstr("newer")));
  EXPECT_EQ(FilesEndingIn(dir_.path(), ""), files);
}

TEST_F(StoreTest, RefusesADamagedOrMissingFormatAndAMissingDatabase) {
  store_.reset();
  std::ofstream(dir_.path() / "FORMAT") << "svgdb";
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kDataLoss, HasSubstr("FORMAT is damaged")));
  std::filesystem::remove(dir_.path() / "FORMAT");
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kDataLoss, HasSubstr("FORMAT is missing")));
  std::ofstream(dir_.path() / "FORMAT") << "svgdb format 1\n";
  std::filesystem::remove_all(dir_.path() / "rocksdb");
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kDataLoss, HasSubstr("cannot open the database")));
}

TEST_F(StoreTest, AnAlteredLogIsRefusedRatherThanCutShort) {
  for (uint64_t id = 0; id < 200; ++id) ASSERT_THAT(Put(Gaussian(1, 64, id), id), IsOk());
  store_.reset();
  FlipMiddleByte(FilesEndingIn(dir_.path(), ".log").back());
  EXPECT_THAT(Store::Open(dir_.path()), StatusIs(StatusCode::kDataLoss, _));
}

TEST_F(StoreTest, ALogThatLacksEvenItsLastByteIsRefusedByName) {
  for (uint64_t id = 0; id < 3; ++id) ASSERT_THAT(Put(Gaussian(1, 64, id), id), IsOk());
  store_.reset();
  const std::filesystem::path log = FilesEndingIn(dir_.path(), ".log").back();
  for (uint64_t size = std::filesystem::file_size(log); size > 0; size -= std::min(size, 37UL)) {
    std::filesystem::resize_file(log, size - 1);
    EXPECT_THAT(Store::Open(dir_.path()),
                StatusIs(StatusCode::kDataLoss, HasSubstr(log.filename())));
  }
}

TEST_F(StoreTest, AnUnfinishedCollectionIsListedUntilItIsFinishedOrAbandoned) {
  ASSERT_THAT(store_->BeginCollection(2), IsOk());
  ASSERT_THAT(store_->BeginCollection(3), IsOk());
  Reopen();
  EXPECT_THAT(Unwrap(store_->ReadCatalog()).incoming, ElementsAre(2, 3));
  ASSERT_THAT(store_->SaveCollection({2, "copy", Schema::OfOneVector({3, Metric::kL2})}), IsOk());
  disk_.full = true;
  store_->AbandonCollection(3);
  disk_.full = false;
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  const Catalog catalog = Unwrap(store_->ReadCatalog());
  EXPECT_THAT(catalog.incoming, ElementsAre());
  EXPECT_EQ(catalog.collections.size(), 2);
  EXPECT_EQ(catalog.next_number, 4);
}

TEST_F(StoreTest, ATruncatedTableIsRefusedByName) {
  ASSERT_THAT(Put(Gaussian(2000, 64, 1)), IsOk());
  ASSERT_THAT(store_->Flush(), IsOk());
  store_.reset();
  const std::filesystem::path table = FilesEndingIn(dir_.path(), ".sst").back();
  std::filesystem::resize_file(table, std::filesystem::file_size(table) / 2);
  EXPECT_THAT(Store::Open(dir_.path()),
              StatusIs(StatusCode::kDataLoss, HasSubstr(table.filename())));
}

TEST_F(StoreTest, AnAlteredTableIsReportedByName) {
  ASSERT_THAT(Put(Gaussian(2000, 64, 1)), IsOk());
  ASSERT_THAT(store_->Flush(), IsOk());
  const std::filesystem::path table = FilesEndingIn(dir_.path(), ".sst").back();
  FlipMiddleByte(table);
  Reopen();
  EXPECT_THAT(Read(), StatusIs(StatusCode::kDataLoss, HasSubstr(table.filename())));
}

}  // namespace
}  // namespace svgdb
