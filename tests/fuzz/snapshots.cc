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
  for (const FieldSpec& field : collection.spec().schema.fields) {
    if (field.kind == VectorKind::kSparse) continue;
    const std::vector<float> query(field.space.dimension, 1);
    const size_t hits = std::min<size_t>(10, collection.reader().Describe(field).points);
    const absl::Status searched =
        collection.reader().Search(collection.spec(), {{Query{VectorValue{query}, field.name}}},
                                   NeverCancelled, [&](size_t /*query*/, const Answer& answer) {
                                     Require(answer.hits.size() == hits, "a search gives k hits");
                                     return absl::OkStatus();
                                   });
    Require(searched.ok(), searched.ToString());
  }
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
  Schema schema = Schema::OfOneVector({2, Metric::kL2});
  schema.Add({"h", {.dimension = 2, .metric = Metric::kCosine, .dtype = Dtype::kFloat16}});
  schema.Add({"s", {0, Metric::kDot}, VectorKind::kSparse});
  schema.Add({"m", {1, Metric::kCosine}, VectorKind::kMulti});
  const auto several = ScratchDatabase::Fresh().Create({.name = "c", .schema = schema}).value();
  const std::vector<float> values = {1, 2};
  const std::vector<uint32_t> indices = {3, 9};
  const UpsertPoints upsert{{{uint64_t{1}, {values, {1, VectorValue{values}}}},
                             {uint64_t{2},
                              {{2, VectorValue{values, VectorKind::kSparse, 0, indices}},
                               {3, VectorValue{values, VectorKind::kMulti, 1}}}},
                             {uint64_t{3}}}};
  Require(several->writer().Write(upsert).ok(), "the seed can be written");
  seeds.push_back(SnapshotOf(*several));
  return seeds;
}

}  // namespace

constinit const Target kSnapshots = {"snapshots", RunSnapshots, SeedsOfSnapshots};

}  // namespace svgdb::fuzz
