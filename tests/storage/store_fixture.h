// A store with one collection, on a disk that can fail.
#pragma once

#include <gmock/gmock.h>

#include <map>
#include <mutex>

#include "storage/store.h"
#include "tests/storage/write_change.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/support/vectors.h"

namespace svgdb::testing {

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
    for (const Vector& vector : vectors) change.writes.push_back({first_id++, {vector}});
    return WriteChange(*store_, spec_, change);
  }

  absl::StatusOr<Points> Read() {
    Points points;
    std::mutex mutex;
    absl::Status status = store_->ReadPoints(spec_, pool_, [&](const PointWrite& point) {
      const std::lock_guard lock(mutex);
      EXPECT_TRUE(points.try_emplace(point.id, DefaultVectorOf(point), *point.payload).second);
      return absl::OkStatus();
    });
    if (!status.ok()) return status;
    return points;
  }

  Vector ReadVector(const CollectionImage& image, uint64_t id) const {
    VectorBuffer buffer;
    EXPECT_THAT(image.Read(spec_.schema.fields[0], id, buffer).status(), IsOk());
    return buffer.values;
  }

  const CollectionSpec spec_{
      .number = 1,
      .name = "docs",
      .schema = Schema::OfOneVector({.dimension = 64, .metric = Metric::kCosine, .on_disk = true})};
  TempDir dir_;
  FaultyDisk disk_;
  ThreadPool pool_{2};
  std::unique_ptr<Store> store_;
};

}  // namespace svgdb::testing
