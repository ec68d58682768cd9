#include "storage/store.h"

#include <gmock/gmock.h>

#include <fstream>
#include <mutex>
#include <nlohmann/json.hpp>

#include "core/payload/payload.h"
#include "tests/support/faulty_disk.h"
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
using Points = std::map<PointId, std::pair<Vector, std::string>>;

class StoreTest : public ::testing::Test {
 protected:
  StoreTest() {
    Reopen();
    EXPECT_THAT(store_->CreateCollection(spec_), IsOk());
  }

  void Reopen() {
    store_.reset();
    store_ = Unwrap(Store::Open(dir_.path(), disk_.env()));
  }

  absl::Status Put(const Vectors& vectors, uint64_t first_id = 0) {
    Change change;
    for (const Vector& vector : vectors) change.writes.push_back({first_id++, vector});
    return store_->Write(spec_.number, change);
  }

  absl::StatusOr<Points> Read() {
    Points points;
    std::mutex mutex;
    absl::Status status = store_->ReadPoints(
        spec_, pool_,
        [&](const PointId& id, std::span<const float> vector, const std::string& payload) {
          const std::lock_guard lock(mutex);
          EXPECT_TRUE(points.try_emplace(id, Vector(vector.begin(), vector.end()), payload).second);
          return absl::OkStatus();
        });
    if (!status.ok()) return status;
    return points;
  }

  const CollectionSpec spec_{1, "docs", 64, Metric::kCosine, /*vectors_on_disk=*/true};
  TempDir dir_;
  FaultyDisk disk_;
  ThreadPool pool_{2};
  std::unique_ptr<Store> store_;
};

TEST_F(StoreTest, HoldsWhatAModelHoldsAcrossManyFilesAndRestarts) {
  std::mt19937 random(1);
  Points model;
  for (uint32_t round = 0; round < 12; ++round) {
    const Vectors vectors = Gaussian(60, spec_.dimension, round);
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
      change.writes.push_back({id, action == 0 ? vectors[i] : std::span<const float>(), payload});
      model[id] = {action == 0 ? vectors[i] : model[id].first, payload};
    }
    ASSERT_THAT(store_->Write(spec_.number, change), IsOk());
    if (round % 2 == 0) Reopen();
    ASSERT_EQ(Unwrap(Read()), model);
  }
}

TEST_F(StoreTest, VectorsOfOneMomentOutliveLaterWritesAndCompaction) {
  const Vectors old_vectors = Gaussian(2, 64, 1);
  ASSERT_THAT(Put(old_vectors), IsOk());
  const auto stored = store_->VectorsNow(spec_.number);
  ASSERT_THAT(Put(Gaussian(1, 64, 2)), IsOk());
  ASSERT_THAT(store_->Write(spec_.number, {.deletes = {uint64_t{1}}}), IsOk());
  ASSERT_THAT(store_->Compact(spec_.number), IsOk());
  Vector vector(64);
  for (const uint64_t id : {0, 1}) {
    ASSERT_THAT(stored->Read(id, vector), IsOk());
    EXPECT_EQ(vector, old_vectors[id]);
  }
}

TEST_F(StoreTest, EveryWriteIsSyncedBeforeItReturns) {
  auto check = [&, syncs = disk_.log_syncs.load()](const absl::Status& status) mutable {
    EXPECT_THAT(status, IsOk());
    EXPECT_EQ(disk_.log_syncs, ++syncs);
    EXPECT_EQ(disk_.unsynced_log_bytes, 0);
  };
  check(Put(Gaussian(3, 64, 1)));
  check(store_->Write(spec_.number, {.deletes = {uint64_t{0}}}));
  check(store_->CreateCollection({2, "other", 3, Metric::kL2}));
  check(store_->UpdateAliases({}, {{"live", "other"}}));
  check(store_->DropCollection(2, {}));
}

TEST_F(StoreTest, TheCatalogSurvivesAndNumbersAreNotReused) {
  ASSERT_THAT(store_->CreateCollection({2, "gone", 3, Metric::kL2}), IsOk());
  ASSERT_THAT(store_->UpdateAliases({}, {{"a", "docs"}, {"b", "gone"}}), IsOk());
  ASSERT_THAT(store_->DropCollection(2, std::vector<std::string>{"b"}), IsOk());
  Reopen();
  const Catalog catalog = Unwrap(store_->ReadCatalog());
  EXPECT_THAT(catalog.collections,
              ElementsAre(::testing::FieldsAre(1, "docs", 64, Metric::kCosine, true)));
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

TEST_F(StoreTest, ADroppedCollectionsSpaceReturnsOnceAnOlderSnapshotEnds) {
  ASSERT_THAT(Put(Gaussian(20'000, 64, 1)), IsOk());
  auto snapshot = store_->VectorsNow(spec_.number + 1);
  ASSERT_THAT(store_->DropCollection(spec_.number, {}), IsOk());
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  snapshot = store_->VectorsNow(spec_.number + 1);
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  EXPECT_LT(BytesIn(dir_.path()), 200'000);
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
              StatusIs(StatusCode::kInternal, HasSubstr("cannot open the database")));
}

TEST_F(StoreTest, AnAlteredLogIsRefusedRatherThanCutShort) {
  for (uint64_t id = 0; id < 200; ++id) ASSERT_THAT(Put(Gaussian(1, 64, id), id), IsOk());
  store_.reset();
  FlipMiddleByte(FilesEndingIn(dir_.path(), ".log").back());
  EXPECT_THAT(Store::Open(dir_.path()), StatusIs(StatusCode::kDataLoss, _));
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
