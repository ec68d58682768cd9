// A restore, up to a search of what it loaded. Checksums are mended first, so that the fuzzer
// gets past them.

#include <xxhash.h>

#include <cstring>
#include <nlohmann/json.hpp>

#include "core/base/bytes.h"
#include "tests/fuzz/scratch_database.h"
#include "tests/support/vectors.h"

namespace svgdb::fuzz {
namespace {

std::string WithChecksums(std::string bytes) {
  uint64_t checksum = 0;
  for (size_t at = 19; at + 5 <= bytes.size();) {
    uint32_t size = 0;
    std::memcpy(&size, &bytes[at + 1], sizeof(size));
    const size_t end = at + 5 + size;
    if (end + sizeof(checksum) > bytes.size()) break;
    checksum = XXH3_64bits_withSeed(&bytes[at], end - at, checksum);
    std::memcpy(&bytes[end], &checksum, sizeof(checksum));
    at = end + sizeof(checksum);
  }
  return bytes;
}

bool RunSnapshots(std::string_view input) {
  Database& database = ScratchDatabase::Fresh();
  const auto restored = Restore(database, "c", WithChecksums(std::string(input)));
  if (!restored.ok()) {
    Require(!absl::IsInternal(restored.status()) && !absl::IsDataLoss(restored.status()),
            restored.status().ToString());
    Require(database.List().empty(), "a refusal changes nothing");
    return false;
  }
  Collection& collection = **restored;
  RequireSound(database, collection);
  const std::vector<float> query(collection.spec().stored_space().dimension, 1);
  const absl::Status searched = collection.reader().Search(
      {{query}}, NeverCancelled, [&](size_t /*query*/, const Answer& answer) {
        Require(answer.hits.size() == std::min<size_t>(10, collection.reader().Count()),
                "a search gives k hits");
        return absl::OkStatus();
      });
  Require(searched.ok(), searched.ToString());
  return true;
}

std::vector<std::string> SeedsOfSnapshots() {
  std::vector<std::string> seeds;
  for (const auto& [metric, points] : {std::pair(Metric::kL2, 60),
                                       {Metric::kCosine, 3},
                                       {Metric::kDot, 12},
                                       {Metric::kL1, 5},
                                       {Metric::kHamming, 4}}) {
    const auto collection =
        ScratchDatabase::Fresh()
            .Create({.name = "c", .schema = Schema::OfOneVector({2, metric, points == 12})})
            .value();
    testing::Vectors vectors = testing::Gaussian(points, 2, 1);
    if (metric == Metric::kHamming) vectors = testing::Signs(vectors);
    UpsertPoints upsert;
    for (uint64_t id = 1; id < vectors.size(); ++id) upsert.points.push_back({id, {vectors[id]}});
    upsert.points.push_back(
        {"text", {vectors[0]}, EncodePayload({{"a", {1, 0.5, "x", {{"b", {}}}}}})});
    Require(collection->writer().Write(std::move(upsert)).ok(), "the seed can be written");
    seeds.push_back(SnapshotOf(*collection));
  }
  return seeds;
}

}  // namespace

constinit const Target kSnapshots = {"snapshots", RunSnapshots, SeedsOfSnapshots};

}  // namespace svgdb::fuzz
