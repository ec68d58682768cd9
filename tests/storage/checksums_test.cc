// Records are changed through RocksDB itself, so that every block passes RocksDB's own checks.

#include <gmock/gmock.h>
#include <rocksdb/write_batch.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "core/base/status_macros.h"
#include "core/payload/payload.h"
#include "storage/check.h"
#include "storage/keys.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/repair.h"
#include "tests/storage/store_fixture.h"

namespace svgdb::testing {
namespace {

class StoredSumsTest : public StoreTest {
 protected:
  StoredSumsTest() {
    const Vectors vectors = Gaussian(3, 64, 1);
    const std::string payload = EncodePayload({{"n", 1}});
    const std::vector<Note> notes = {{0, "old"}, {7, "seven"}, {0, "zero"}};
    const Change first{
        .writes = {{1UL, {vectors[0]}, payload}, {2UL, {vectors[0]}}, {3UL, {vectors[1]}}}};
    const Change second{.writes = {{1UL, {vectors[2]}}, {2UL, {}, payload}}, .deletes = {3UL}};
    EXPECT_THAT(WriteChange(*store_, spec_, first, notes), IsOk());
    EXPECT_THAT(WriteChange(*store_, spec_, second, notes), IsOk());
    EXPECT_THAT(store_->CreateCollection({2, "empty", Schema::OfOneVector({1, Metric::kL2})}),
                IsOk());
    EXPECT_THAT(store_->UpdateAliases({}, {{"live", "docs"}}), IsOk());
    EXPECT_THAT(store_->BeginCollection(3), IsOk());
    EXPECT_THAT(store_->DropCollection(4, {}), IsOk());
    store_.reset();
  }

  std::shared_ptr<Rocks> OpenRocks() const {
    return Unwrap(Rocks::Open(dir_.path() / "rocksdb", Rocks::Mode::kWrite));
  }

  // An absent value deletes the record.
  void Tamper(const std::string& key, const std::optional<std::string>& value) const {
    rocksdb::WriteBatch batch;
    value.has_value() ? batch.Put(key, *value) : batch.Delete(key);
    ASSERT_THAT(OpenRocks()->Write(batch), IsOk());
  }

  std::map<std::string, std::string> Records() const {
    const std::shared_ptr<Rocks> rocks = OpenRocks();
    std::map<std::string, std::string> records;
    for (RangeReader all(*rocks, rocks->points(), keys::Start(0), keys::Start(3)); all.Valid();
         all.Next())
      records.emplace(all.key(), all.value());
    return records;
  }

  // Reads all that a start reads.
  absl::Status Load() const {
    const auto ignore = [](const auto&... /*record*/) { return absl::OkStatus(); };
    SVGDB_ASSIGN_OR_RETURN(const auto store, Store::Open(dir_.path()));
    SVGDB_ASSIGN_OR_RETURN(const Catalog catalog, store->ReadCatalog());
    ThreadPool pool(1);
    for (const CollectionSpec& spec : catalog.collections) {
      SVGDB_RETURN_IF_ERROR(store->ReadPoints(spec, pool, ignore));
      SVGDB_RETURN_IF_ERROR(store->ImageOf(spec.number)->ReadNotes(ignore));
    }
    return absl::OkStatus();
  }

  absl::Status CheckDirectory() const {
    return Check(*Unwrap(DataDir::Lock(dir_.path(), /*create=*/false))).status();
  }

  void ExpectRefusal(const std::string& key) const {
    EXPECT_TRUE(absl::IsDataLoss(Load())) << ::testing::PrintToString(key);
    EXPECT_TRUE(absl::IsDataLoss(CheckDirectory())) << ::testing::PrintToString(key);
  }
};

TEST_F(StoredSumsTest, TheLossOfAnyOneRecordIsNoticed) {
  const std::map<std::string, std::string> records = Records();
  ASSERT_EQ(records.size(), 17);  // Of every kind, the sums among them.
  for (const auto& [key, value] : records) {
    Tamper(key, std::nullopt);
    ExpectRefusal(key);
    Tamper(key, value);
  }
  EXPECT_THAT(Load(), IsOk());
  EXPECT_THAT(CheckDirectory(), IsOk());
}

TEST_F(StoredSumsTest, AnOlderVersionOfARecordIsNoticedThoughTheCountIsRight) {
  using keys::Kind;
  const std::map<std::string, std::string> records = Records();
  const std::map<std::string, std::string> older = {
      {keys::Key(1, Kind::kVector, EncodeId(1UL)),
       records.at(keys::Key(1, Kind::kVector, EncodeId(2UL)))},
      {keys::Key(1, Kind::kPayload, EncodeId(2UL)), EncodePayload({{"n", 0}})},
      {keys::Key(1, Kind::kNote, uint64_t{0}), "old"},
      {keys::Key(keys::kCatalog, Kind::kAlias, "live"), "empty"}};
  for (const auto& [key, value] : older) {
    Tamper(key, value);
    ExpectRefusal(key);
    Tamper(key, records.at(key));
  }
}

TEST_F(StoredSumsTest, ARepairSaysWhatIsMissingAndMakesTheSumsAnew) {
  Tamper(keys::Key(1, keys::Kind::kVector, EncodeId(2UL)), std::nullopt);
  Tamper(keys::Key(1, keys::Kind::kPayload, EncodeId(2UL)), std::nullopt);
  const auto report = Unwrap(salvage::Repair(*Unwrap(DataDir::Lock(dir_.path(), false))));
  EXPECT_THAT(report, ::testing::Contains(::testing::HasSubstr("1 points were read, but 2")));
  EXPECT_THAT(Load(), IsOk());
}

TEST_F(StoredSumsTest, AnUpgradeThatACrashCutOffGivesTheSameSums) {
  std::map<std::string, std::string> before = Records();
  Tamper(keys::Key(1, keys::Sum::kPointChecksum), std::nullopt);
  std::ofstream(dir_.path() / "FORMAT") << "svgdb format 1\n";
  EXPECT_THAT(CheckDirectory(), IsOk());
  EXPECT_THAT(Load(), IsOk());
  EXPECT_THAT(Records(), ::testing::IsSupersetOf(before));
  EXPECT_EQ(Unwrap(Unwrap(DataDir::Lock(dir_.path(), false))->ReadFormat()), kFormatVersion);
}

}  // namespace
}  // namespace svgdb::testing
