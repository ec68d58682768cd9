#pragma once

#include <memory>

#include "server/engine/backup.h"
#include "server/engine/database.h"
#include "tests/fuzz/targets.h"
#include "tests/support/temp_dir.h"

namespace svgdb::fuzz {

// A real database for one input after another.
class ScratchDatabase {
 public:
  // Returns it empty. It is replaced now and then, as drops would slow it down.
  static Database& Fresh() {
    static auto scratch = std::make_unique<ScratchDatabase>();
    if (++scratch->uses_ == 100) scratch = std::make_unique<ScratchDatabase>();
    for (const auto& collection : scratch->database_.List())
      Require(scratch->database_.Drop(collection->name()).ok(), "a collection can be dropped");
    return scratch->database_;
  }

 private:
  testing::TempDir dir_;
  std::unique_ptr<Store> store_ = Store::Open(dir_.path()).value();
  Database database_{*store_, 1};
  int uses_ = 0;
};

// Returns a database whose only collection is "c", with three points and a vector of each kind.
Database& FreshCollection();

inline void RequireUnchanged(Database& database) {
  Require(database.List().size() == 1 && database.Find("c").value()->reader().Count() == 3,
          "a refusal changes nothing");
}

inline absl::Status ClaimLittle(size_t bytes) {
  return bytes < (16 << 20) ? absl::OkStatus() : absl::ResourceExhaustedError("too much");
}

inline std::string SnapshotOf(Collection& collection) {
  std::string bytes;
  const absl::Status status =
      WriteSnapshot(collection.TakeCheckpoint().value(), [&](const std::string& piece) {
        bytes += piece;
        return absl::OkStatus();
      });
  Require(status.ok(), "a collection has a snapshot: " + status.ToString());
  return bytes;
}

inline absl::StatusOr<std::shared_ptr<Collection>> Restore(Database& database,
                                                           const std::string& name,
                                                           std::string_view bytes) {
  const auto source = [&](std::string& out) -> absl::StatusOr<bool> {
    out += bytes;
    return !std::exchange(bytes, {}).empty();
  };
  return database.Restore(name, source, {.check_room = ClaimLittle});
}

// The graph is sound, and the collection survives a backup.
inline void RequireSound(Database& database, Collection& collection) {
  for (const auto& field : collection.index().dense_fields()) {
    const absl::Status graph = field->graph().CheckInvariants();
    Require(graph.ok(), graph.ToString());
  }
  const auto copy = Restore(database, "sound." + std::to_string(collection.spec().number),
                            SnapshotOf(collection));
  Require(copy.ok(), "a snapshot can be restored: " + copy.status().ToString());
  Require((*copy)->reader().Count() == collection.reader().Count(), "a copy has all the points");
}

}  // namespace svgdb::fuzz
