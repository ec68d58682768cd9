// A Database on a real RocksDB that tests can restart.
#pragma once

#include <spdlog/spdlog.h>

#include <memory>

#include "server/engine/database.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/support/vectors.h"

namespace svgdb::testing {

// Holds one collection, "docs".
class TestDatabase {
 public:
  explicit TestDatabase(size_t dimension, Metric metric = Metric::kL2,
                        bool vectors_on_disk = false) {
    spdlog::set_level(spdlog::level::warn);
    Open();
    Unwrap(database_->Create(
        {.name = "docs", .schema = Schema::OfOneVector({dimension, metric, vectors_on_disk})}));
  }

  // Without Save(), this leaves the disk as a crash would.
  void Close() {
    database_.reset();
    store_.reset();
  }

  void Open() {
    store_ = Unwrap(Store::Open(dir_.path(), disk_.env()));
    database_ = std::make_unique<Database>(*store_, 2);
    if (const absl::Status status = database_->Load(); !status.ok()) {
      throw std::runtime_error(status.ToString());
    }
  }

  void Crash() {
    Close();
    Open();
  }

  const std::filesystem::path& path() const { return dir_.path(); }
  FaultyDisk& disk() { return disk_; }
  Store& store() { return *store_; }
  Database& database() { return *database_; }
  Collection& docs() { return *Unwrap(database_->Find("docs")); }
  GraphStats stats() { return docs().index().field(kDefaultField).graph().stats(); }

  absl::Status Search(const SearchSpec& search,
                      absl::FunctionRef<absl::Status(size_t, const Answer&)> emit) {
    return docs().reader().Search(*docs().CurrentSpec(), search, NeverCancelled, emit);
  }

  absl::StatusOr<uint64_t> Write(Mutation mutation) {
    return docs().writer().Write(std::move(mutation));
  }

  absl::StatusOr<uint64_t> Upsert(const Vectors& vectors, uint64_t first_id = 0) {
    UpsertPoints upsert;
    for (const Vector& vector : vectors) upsert.points.push_back({first_id++, {vector}});
    return Write(std::move(upsert));
  }

 private:
  TempDir dir_;
  FaultyDisk disk_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Database> database_;
};

}  // namespace svgdb::testing
