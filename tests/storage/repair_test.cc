#include "storage/salvage/repair.h"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "core/payload/payload.h"
#include "storage/check.h"
#include "storage/store.h"
#include "tests/storage/write_change.h"
#include "tests/support/files.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::Contains;
using ::testing::HasSubstr;
using Points = std::map<PointId, std::pair<Vector, std::string>>;
using Collections = std::map<std::string, Points>;

class SalvageTest : public ::testing::Test {
 protected:
  static constexpr uint32_t kDimension = 32;

  // Overwrites and deletes across several tables and the log, and a drop that is not compacted.
  void WriteHistory(uint32_t rounds) {
    const auto store = Unwrap(Store::Open(dir_.path()));
    ASSERT_THAT(
        store->CreateCollection({1, "docs", Schema::OfOneVector({kDimension, Metric::kL2})}),
        IsOk());
    ASSERT_THAT(
        store->CreateCollection({2, "gone", Schema::OfOneVector({kDimension, Metric::kL2})}),
        IsOk());

    Points& model = model_["docs"];
    std::mt19937 random(1);
    for (uint32_t round = 0; round < rounds; ++round) {
      const Vectors vectors = Gaussian(150, kDimension, round);
      Change change;
      for (uint64_t i = 0; i < vectors.size(); ++i) {
        const uint64_t number = round * 40 + i;
        const PointId id = number % 2 == 0 ? PointId(number) : PointId(std::to_string(number));
        if (random() % 4 == 0) {
          change.deletes.push_back(id);
          model.erase(id);
          continue;
        }
        const size_t bytes = i == 0 ? 900'000 : random() % 50;
        const std::string payload =
            bytes < 9 ? "" : EncodePayload({{"p", std::string(bytes, 'x')}});
        change.writes.push_back({id, {vectors[i]}, payload});
        model[id] = {vectors[i], payload};
      }
      for (const uint64_t collection : {1, 2})
        ASSERT_THAT(
            WriteChange(*store, {collection, "", Schema::OfOneVector({kDimension, Metric::kL2})},
                        change),
            IsOk());
      ASSERT_THAT(round == 1 ? store->Compact(1) : absl::OkStatus(), IsOk());
      ASSERT_THAT(round % 3 == 0 ? store->Flush() : absl::OkStatus(), IsOk());
    }
    ASSERT_THAT(store->DropCollection(2, {}), IsOk());
  }

  std::vector<std::string> Repair() {
    const auto dir = Unwrap(DataDir::Lock(dir_.path(), /*create=*/false));
    EXPECT_THAT(Check(*dir), StatusIs(absl::StatusCode::kDataLoss, ::testing::_));
    std::vector<std::string> report = Unwrap(salvage::Repair(*dir));
    EXPECT_THAT(Check(*dir), IsOk());
    return report;
  }

  Collections Read() {
    const auto store = Unwrap(Store::Open(dir_.path()));
    Collections collections;
    for (const CollectionSpec& spec : Unwrap(store->ReadCatalog()).collections) {
      Points& points = collections[spec.name];
      const auto add = [&](const PointWrite& point) {
        points[point.id] = {DefaultVectorOf(point), *point.payload};
        return absl::OkStatus();
      };
      EXPECT_THAT(store->ImageOf(spec.number)->ReadPoints(spec.schema, add), IsOk());
    }
    return collections;
  }

  std::filesystem::path Manifest() const {
    std::string name;
    std::ifstream(dir_.path() / "rocksdb/CURRENT") >> name;
    return dir_.path() / "rocksdb" / name;
  }

  TempDir dir_;
  Collections model_;
};

TEST_F(SalvageTest, WithoutAManifestTheFilesStillGiveExactlyWhatWasWritten) {
  WriteHistory(9);
  std::filesystem::remove(Manifest());
  EXPECT_THAT(Repair(), ::testing::Not(Contains(HasSubstr("writes are lost"))));
  EXPECT_TRUE(Read() == model_);
}

// RocksDB takes a manifest that ends early for an older, sound one.
TEST_F(SalvageTest, NoCutOfTheManifestLosesAWriteUnnoticed) {
  WriteHistory(6);
  const TempDir copy;
  const auto all = std::filesystem::copy_options::recursive;
  std::filesystem::copy(dir_.path(), copy.path(), all);
  const uint64_t size = std::filesystem::file_size(Manifest());
  for (uint64_t cut = 0; cut < size; cut += size / 12) {
    std::filesystem::remove_all(dir_.path());
    std::filesystem::copy(copy.path(), dir_.path(), all);
    std::filesystem::resize_file(Manifest(), cut);
    if (!Store::Open(dir_.path()).ok()) Repair();
    EXPECT_TRUE(Read() == model_) << cut;
  }
}

TEST_F(SalvageTest, PointsWhoseCatalogEntryIsLostGetANewName) {
  const Vector vector = {1, 2, 3};
  {
    const auto store = Unwrap(Store::Open(dir_.path()));
    ASSERT_THAT(store->CreateCollection({1, "docs", Schema::OfOneVector({3, Metric::kDot})}),
                IsOk());
    ASSERT_THAT(store->UpdateAliases({}, {{"live", "docs"}}), IsOk());
    ASSERT_THAT(store->Flush(), IsOk());
    ASSERT_THAT(WriteChange(*store, {1, "docs", Schema::OfOneVector({3, Metric::kL2})},
                            {.writes = {{uint64_t{7}, {vector}}}}),
                IsOk());
  }
  const std::filesystem::path table = FilesEndingIn(dir_.path(), ".sst").back();
  std::filesystem::remove(table);
  const std::vector<std::string> report = Repair();
  EXPECT_THAT(report, Contains(HasSubstr(table.filename().string() + " is missing")));
  EXPECT_THAT(report, Contains(HasSubstr("recovered-1")));
  EXPECT_TRUE((Read() == Collections{{"recovered-1", {{uint64_t{7}, {vector, ""}}}}}));
}

TEST_F(SalvageTest, ARepairThatWasCutOffIsFinishedByTheNext) {
  WriteHistory(2);
  std::filesystem::remove(Manifest());
  const std::vector<std::string> report = Repair();
  std::filesystem::rename(dir_.path() / "rocksdb", dir_.path() / "rocksdb.new");
  EXPECT_EQ(Repair(), report);
  EXPECT_TRUE(Read() == model_);
}

TEST_F(SalvageTest, ARestoreWhoseLastWriteIsLostKeepsItsPoints) {
  const Vector bits = {1, 0, 1};
  {
    const auto store = Unwrap(Store::Open(dir_.path()));
    ASSERT_THAT(store->BeginCollection(1), IsOk());
    ASSERT_THAT(WriteChange(*store, {1, "", Schema::OfOneVector({3, Metric::kHamming})},
                            {.writes = {{uint64_t{7}, {bits}}}}),
                IsOk());
    ASSERT_THAT(store->SaveCollection({1, "copy", Schema::OfOneVector({3, Metric::kHamming})}),
                IsOk());
  }
  const std::filesystem::path log = FilesEndingIn(dir_.path(), ".log").back();
  std::filesystem::resize_file(log, std::filesystem::file_size(log) - 1);
  EXPECT_THAT(Repair(), Contains(HasSubstr("hamming metric; it may be only a part of a restore")));
  EXPECT_TRUE((Read() == Collections{{"recovered-1", {{uint64_t{7}, {bits, ""}}}}}));
}

}  // namespace
}  // namespace svgdb
