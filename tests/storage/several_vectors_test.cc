// A stored collection with a vector of each kind: its checksums, its drops and its repair.

#include <gmock/gmock.h>
#include <rocksdb/write_batch.h>

#include "storage/check.h"
#include "storage/keys.h"
#include "storage/rocksdb/rocks.h"
#include "storage/salvage/repair.h"
#include "storage/vector_records.h"
#include "tests/storage/write_change.h"
#include "tests/support/files.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/support/vectors.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

class SeveralVectorsTest : public ::testing::Test {
 protected:
  // The stored form of each vector, by point and field.
  using Stored = std::map<uint64_t, std::map<FieldId, std::string>>;

  SeveralVectorsTest() {
    spec_.schema.Add({"half", {.dimension = 64, .metric = Metric::kL2, .dtype = Dtype::kFloat16}});
    spec_.schema.Add({"bits", {64, Metric::kHamming}});
    spec_.schema.Add({"sparse", {0, Metric::kDot}, VectorKind::kSparse});
    spec_.schema.Add({"tokens", {16, Metric::kDot}, VectorKind::kMulti});
    EXPECT_THAT(store_->CreateCollection(spec_), IsOk());
  }

  // Point n has the vectors whose numbers are the bits of n.
  void Write(uint64_t points) {
    const Vectors vectors = Signs(Gaussian(points, 64, 1));
    const std::vector<uint32_t> indices = {1, 5, UINT32_MAX};
    Change change;
    for (uint64_t id = 0; id < points; ++id) {
      PointWrite& point =
          change.writes.emplace_back(PointWrite{.id = id, .replaces_vectors = true});
      model_[id] = {};
      for (const FieldSpec& field : spec_.schema.fields) {
        if ((id >> field.id & 1) == 0) continue;
        VectorValue value{vectors[id], field.kind};
        if (field.kind == VectorKind::kSparse)
          value = {value.values.first(3), field.kind, 0, indices};
        point.vectors.emplace_back(field.id, value);
        AppendStoredVector(model_[id][field.id], field, value);
      }
    }
    ASSERT_THAT(WriteChange(*store_, spec_, change), IsOk());
  }

  void Drop(FieldId field) {
    Change removal;
    for (auto& [id, vectors] : model_) {
      if (vectors.erase(field) > 0) removal.writes.push_back({id, {{field, std::nullopt}}});
    }
    PointSums difference = Unwrap(ReadDifference(*store_->ImageOf(1), spec_.schema, removal));
    difference.field_checksums.clear();
    std::erase_if(spec_.schema.fields, [&](const FieldSpec& each) { return each.id == field; });
    ASSERT_THAT(store_->SaveSchema(spec_, {&field, 1}, difference), IsOk());
  }

  Stored Reopen() {
    store_.reset();
    store_ = Unwrap(Store::Open(dir_.path()));
    const Schema schema = Unwrap(store_->ReadCatalog()).collections.at(0).schema;
    Stored stored;
    const auto add = [&](const PointWrite& point) {
      auto& vectors = stored[std::get<uint64_t>(point.id)];
      for (const FieldValue& each : point.vectors)
        AppendStoredVector(vectors[each.field], *schema.Find(each.field), *each.value);
      return absl::OkStatus();
    };
    EXPECT_THAT(store_->ImageOf(1)->ReadPoints(schema, add), IsOk());
    return stored;
  }

  // Deletes a record behind the store's back, and returns the report of the repair.
  std::string LoseAndRepair(const std::string& key) {
    store_.reset();
    rocksdb::WriteBatch batch;
    batch.Delete(key);
    EXPECT_THAT(Unwrap(Rocks::Open(dir_.path() / "rocksdb", Rocks::Mode::kWrite))->Write(batch),
                IsOk());
    const auto dir = Unwrap(DataDir::Lock(dir_.path(), /*create=*/false));
    EXPECT_TRUE(absl::IsDataLoss(Check(*dir).status()));
    return ::testing::PrintToString(Unwrap(salvage::Repair(*dir)));
  }

  TempDir dir_;
  CollectionSpec spec_{1, "docs", Schema::OfOneVector({64, Metric::kL2})};
  std::unique_ptr<Store> store_ = Unwrap(Store::Open(dir_.path()));
  Stored model_;
};

TEST_F(SeveralVectorsTest, TheSpaceOfEachDroppedVectorReturnsEvenAfterARestart) {
  Write(8000);
  ASSERT_THAT(store_->Compact(1), IsOk());
  for (const auto& [field, bytes] : {std::pair<FieldId, size_t>(0, 256), {4, 256}, {1, 128}}) {
    const uint64_t before = store_->stats().table_bytes;
    Drop(field);
    EXPECT_TRUE(Reopen() == model_) << field;
    ASSERT_THAT(store_->CompactDropped(), IsOk());
    EXPECT_TRUE(Reopen() == model_) << field;
    EXPECT_LT(store_->stats().table_bytes, before - 3900 * bytes) << field;
  }
}

TEST_F(SeveralVectorsTest, AnOlderImageKeepsADroppedUnnamedVector) {
  Write(32);
  const FieldSpec unnamed = spec_.schema.fields.front();
  const auto image = store_->ImageOf(1);
  Drop(kDefaultField);
  ASSERT_THAT(store_->CompactDropped(), IsOk());
  ASSERT_THAT(store_->Compact(1), IsOk());
  VectorBuffer buffer;
  EXPECT_EQ(Unwrap(image->Read(unnamed, uint64_t{1}, buffer)).values.size(), 64);
}

TEST_F(SeveralVectorsTest, TheLossOfAnyVectorIsNoticedAndCostsNoOther) {
  Write(32);
  for (const FieldSpec& field : spec_.schema.fields) {
    const std::string report = LoseAndRepair(keys::VectorsOf(1, field.id) + EncodeId(uint64_t{31}));
    EXPECT_EQ(report.find("kept 1 points") != std::string::npos, field.id == kDefaultField);
    model_[31].erase(field.id);
    EXPECT_TRUE(Reopen() == model_) << field.name;
  }
}

TEST_F(SeveralVectorsTest, ARepairRevivesNoDroppedVector) {
  Write(32);
  Drop(kDefaultField);
  Drop(3);
  LoseAndRepair(keys::Key(1, keys::Sum::kPointCount));
  EXPECT_TRUE(Reopen() == model_);
}

TEST_F(SeveralVectorsTest, ARepairKeepsTheLargestMultiVector) {
  const Vector values = Gaussian(1, kMaxMultiValues, 1).front();
  const VectorValue matrix{values, VectorKind::kMulti};
  Change change;
  change.writes.push_back({uint64_t{7}, {{4, matrix}}, "", true});
  AppendStoredVector(model_[7][4], *spec_.schema.Find(4), matrix);
  ASSERT_THAT(WriteChange(*store_, spec_, change), IsOk());
  ASSERT_THAT(store_->Flush(), IsOk());
  LoseAndRepair(keys::Key(1, keys::Sum::kPointCount));
  EXPECT_TRUE(Reopen() == model_);
}

TEST_F(SeveralVectorsTest, VectorsOfEveryKindOutliveTheLossOfTheCatalog) {
  ASSERT_THAT(store_->Flush(), IsOk());
  Write(32);
  store_.reset();
  std::filesystem::remove(FilesEndingIn(dir_.path(), ".sst").back());
  Unwrap(salvage::Repair(*Unwrap(DataDir::Lock(dir_.path(), /*create=*/false))));
  EXPECT_TRUE(Reopen() == model_);
  for (FieldSpec& field : std::span(spec_.schema.fields).subspan(1))
    field.name = "recovered-" + std::to_string(field.id);
  EXPECT_TRUE(Unwrap(store_->ReadCatalog()).collections.at(0).schema == spec_.schema);
}

}  // namespace
}  // namespace svgdb
