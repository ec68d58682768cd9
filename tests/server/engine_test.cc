#include <gmock/gmock.h>

#include <chrono>
#include <nlohmann/json.hpp>
#include <thread>

#include "server/engine/background_work.h"
#include "tests/server/test_database.h"
#include "tests/support/files.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using absl::StatusCode;
using ::testing::HasSubstr;

// The test's own timeout ends a wait that never does.
void WaitUntil(absl::FunctionRef<bool()> condition) {
  while (!condition()) std::this_thread::sleep_for(std::chrono::milliseconds(10));
}

std::vector<PointId> IdRange(uint64_t first, uint64_t end) {
  std::vector<PointId> ids;
  for (; first < end; ++first) ids.emplace_back(first);
  return ids;
}

TEST(EngineTest, ACrashRelinksOnlyABoundedTailAndACleanStopNothing) {
  TestDatabase db(4);
  for (uint32_t batch = 0; batch < 20; ++batch)
    ASSERT_THAT(db.Upsert(Gaussian(1000, 4, batch), batch * 1000), IsOk());
  db.Crash();
  EXPECT_EQ(db.docs().reader().Count(), 20'000);
  EXPECT_LE(db.stats().linked_nodes, 8192);
  ASSERT_THAT(db.database().Save(), IsOk());
  db.Crash();
  EXPECT_EQ(db.stats().linked_nodes, 0);
  EXPECT_THAT(db.docs().index().field(kDefaultField).graph().CheckInvariants(), IsOk());
}

TEST(EngineTest, ADamagedGraphFileIsRebuiltOnceAndLosesNoPoint) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(5000, 4, 1)), IsOk());
  ASSERT_THAT(db.store().Flush(), IsOk());
  ASSERT_THAT(db.database().Save(), IsOk());
  db.Close();
  FlipMiddleByte(FilesEndingIn(db.path(), ".sst").back());
  db.Open();
  EXPECT_EQ(db.docs().reader().Count(), 5000);
  EXPECT_GT(db.stats().linked_nodes, 0);
  EXPECT_THAT(db.docs().index().field(kDefaultField).graph().CheckInvariants(), IsOk());
  db.Crash();
  EXPECT_EQ(db.stats().linked_nodes, 0);
}

TEST(EngineTest, WritesThatWaitTogetherShareASync) {
  constexpr uint64_t kWriters = 16;
  TestDatabase db(4);
  const uint64_t syncs_before = db.disk().log_syncs;
  {
    std::vector<std::jthread> writers;
    db.disk().hold_syncs = true;
    for (uint64_t id = 0; id < kWriters; ++id) {
      writers.emplace_back([&, id] { EXPECT_THAT(db.Upsert(Gaussian(1, 4, id), id), IsOk()); });
      if (id == 0) WaitUntil([&] { return db.disk().log_syncs > syncs_before; });
    }
    WaitUntil([&] { return db.docs().writer().queued() == kWriters - 1; });
    EXPECT_EQ(db.docs().reader().Count(), 0);
    db.disk().hold_syncs = false;
    db.disk().hold_syncs.notify_all();
  }
  EXPECT_EQ(db.docs().reader().Count(), kWriters);
  EXPECT_EQ(db.disk().log_syncs - syncs_before, 2);
}

TEST(EngineTest, ConcurrentPayloadUpdatesOfOnePointAllLand) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(1, 4, 1)), IsOk());
  {
    std::vector<std::jthread> writers(8);
    for (int writer = 0; writer < 8; ++writer) {
      writers[writer] = std::jthread([&, writer] {
        for (int i = 0; i < 20; ++i) {
          const std::string set = EncodePayload({{std::to_string(writer * 20 + i), i}});
          EXPECT_EQ(Unwrap(db.Write(UpdatePayloads{.selector = IdRange(0, 1), .set = set})), 1);
          EXPECT_THAT(db.Upsert(Gaussian(1, 4, i), 1 + writer), IsOk());
        }
      });
    }
  }
  db.Crash();
  size_t fields = 0;
  EXPECT_THAT(db.docs().reader().Get(IdRange(0, 1),
                                     [&](const PointView& point) {
                                       fields = DecodePayload(point.payload()).size();
                                       return absl::OkStatus();
                                     }),
              IsOk());
  EXPECT_EQ(fields, 160);
}

TEST(EngineTest, MutationsInOneChangeSeeEachOther) {
  TestDatabase db(1);
  ASSERT_THAT(db.Upsert({{0}, {1}}), IsOk());
  const Vector vector = {9};
  const std::string set = EncodePayload({{"a", 1}});
  ChangeBuilder builder(db.docs().index().points());
  EXPECT_EQ(Unwrap(builder.Add(DeletePoints{IdRange(0, 1)})), 1);
  EXPECT_EQ(Unwrap(builder.Add(UpsertPoints{{{uint64_t{2}, {vector}}, {uint64_t{3}, {vector}}}})),
            2);
  EXPECT_EQ(Unwrap(builder.Add(UpdatePayloads{.selector = IdRange(0, 9), .set = set})), 3);
  EXPECT_EQ(Unwrap(builder.Add(DeletePoints{IdRange(3, 9)})), 1);
  const std::string large = EncodePayload({{"b", std::string(kMaxPayloadBytes - 9, 'x')}});
  EXPECT_THAT(builder.Add(UpdatePayloads{.selector = IdRange(0, 9), .set = large}),
              StatusIs(StatusCode::kInvalidArgument, HasSubstr("point 1")));

  Change change = std::move(builder).Finish();
  EXPECT_EQ(change.deletes, IdRange(0, 1));
  ASSERT_EQ(change.writes.size(), 2);
  std::ranges::sort(change.writes, {}, &PointWrite::id);
  EXPECT_EQ(change.writes[0].id, PointId(1U));
  EXPECT_TRUE(change.writes[0].Keeps(kDefaultField));
  EXPECT_EQ(change.writes[1].id, PointId(2U));
  ASSERT_FALSE(change.writes[1].Keeps(kDefaultField));
  EXPECT_THAT(change.writes[1].ValueOf(kDefaultField)->values, ::testing::ElementsAre(9));
  for (const PointWrite& write : change.writes) EXPECT_EQ(write.payload, set);
}

TEST(EngineTest, AFullDiskFailsWritesClearlyAndTheyResumeByThemselves) {
  for (const bool empty_memtables : {false, true}) {
    TestDatabase db(4);
    ASSERT_THAT(db.Upsert(Gaussian(10, 4, 1)), IsOk());
    if (empty_memtables) {
      ASSERT_THAT(db.store().Flush(), IsOk());
    }
    db.disk().full = true;
    for (int attempt = 0; attempt < 3; ++attempt) {
      EXPECT_THAT(db.Upsert(Gaussian(5, 4, 2), 100),
                  StatusIs(StatusCode::kResourceExhausted, HasSubstr("disk is full")));
    }
    EXPECT_EQ(db.docs().reader().Count(), 10);
    db.disk().full = false;
    ASSERT_THAT(db.Upsert(Gaussian(10, 4, 2), 10), IsOk());
    db.Crash();
    EXPECT_EQ(db.docs().reader().Count(), 20);
  }
}

TEST(EngineTest, AStartAfterManyUpdatesReadsTheDataAndNotItsHistory) {
  TestDatabase db(64);
  for (uint32_t round = 0; round < 300; ++round)
    ASSERT_THAT(db.Upsert(Gaussian(50, 64, round)), IsOk());
  ASSERT_THAT(db.database().Save(), IsOk());
  db.Crash();
  EXPECT_EQ(db.stats().linked_nodes, 0);
  EXPECT_LE(db.stats().slots, 100);
  EXPECT_LT(db.store().DiskBytes(db.docs().spec().number), 2 * 50 * 64 * sizeof(float));
}

TEST(EngineTest, VectorsOnDiskKeepRecallInAThirdOfTheMemory) {
  const Vectors vectors = Around(Gaussian(40, 512, 1), 100, 1, 2);
  TestDatabase db(512, Metric::kCosine, /*vectors_on_disk=*/true);
  ASSERT_THAT(db.Upsert(vectors), IsOk());
  db.Crash();
  EXPECT_LT(db.stats().memory_bytes, vectors.size() * 512 * sizeof(float) * 35 / 100);
  for (uint64_t id = 0; id < vectors.size(); id += 97) {
    const auto check = [&](size_t /*query*/, const Answer& answer) {
      EXPECT_EQ(answer.explanation.plan, Plan::kWalk);
      EXPECT_EQ(answer.View(answer.hits[0]).id(), PointId(id));
      for (const Hit& hit : answer.hits) {
        const Vector& stored = vectors[std::get<uint64_t>(answer.View(hit).id())];
        EXPECT_NEAR(hit.distance, PlainDistance(Metric::kCosine, vectors[id], stored), 1e-6);
      }
      return absl::OkStatus();
    };
    ASSERT_THAT(db.Search({{Query{VectorValue{vectors[id]}}}}, check), IsOk());
  }
}

TEST(EngineTest, VectorsOnDiskAreWalkedThoughOneCoordinateDominates) {
  Vectors vectors = Around(Gaussian(30, 128, 1), 101, 0.7F, 2);
  for (Vector& vector : vectors) vector[7] += 100;
  Vectors queries;
  for (size_t i = 0; i < 30; ++i) {
    queries.push_back(vectors[100 * i]);
    vectors.erase(vectors.begin() + 100 * i);
  }
  TestDatabase db(128, Metric::kCosine, /*vectors_on_disk=*/true);
  ASSERT_THAT(db.Upsert(vectors), IsOk());
  size_t found = 0;
  for (const Vector& query : queries) {
    std::vector<double> distances;
    for (const Vector& vector : vectors)
      distances.push_back(PlainDistance(Metric::kCosine, query, vector));
    std::ranges::sort(distances);
    const auto count = [&](size_t /*query*/, const Answer& answer) {
      EXPECT_EQ(answer.explanation.plan, Plan::kWalk);
      for (const Hit& hit : answer.hits) found += hit.distance <= distances[9] * (1 + 1e-4);
      return absl::OkStatus();
    };
    ASSERT_THAT(db.Search({{Query{VectorValue{query}}}}, count), IsOk());
  }
  EXPECT_GE(found, 290);
}

// In the second set, the spread is far below one step of a code.
TEST(EngineTest, VectorsOnDiskKeepRecallEvenWhereCodesAreTooCoarse) {
  for (const Metric metric : {Metric::kL2, Metric::kCosine, Metric::kDot}) {
    for (const float offset : {0.0F, 2000.0F}) {
      const Vectors centres = Scaled(Gaussian(2, 16, 1), offset);
      const Vectors vectors = Around(centres, 3000, 1, 2);
      TestDatabase db(16, metric, /*vectors_on_disk=*/true);
      ASSERT_THAT(db.Upsert(vectors), IsOk());
      size_t found = 0;
      for (const Vector& query : Around(centres, 10, 1, 3)) {
        std::vector<double> distances;
        for (const Vector& vector : vectors)
          distances.push_back(PlainDistance(metric, query, vector));
        const auto count = [&](size_t /*query*/, const Answer& answer) {
          EXPECT_EQ(answer.explanation.plan, offset == 0 ? Plan::kWalk : Plan::kWalkThenScan);
          for (const Hit& hit : answer.hits) {
            const double own = distances[std::get<uint64_t>(answer.View(hit).id())];
            found += std::ranges::count_if(distances, [&](double d) { return d < own; }) < 10;
          }
          return absl::OkStatus();
        };
        ASSERT_THAT(db.Search({{Query{VectorValue{query}}}}, count), IsOk());
      }
      EXPECT_GE(found, 190) << offset;
    }
  }
}

TEST(EngineTest, ADroppedCollectionTakesNoWriteAndItsNameStartsEmpty) {
  TestDatabase db(4);
  ASSERT_THAT(db.Upsert(Gaussian(10, 4, 1)), IsOk());
  {
    const auto held = Unwrap(db.database().Find("docs"));
    ASSERT_THAT(db.database().Drop("docs"), IsOk());
    EXPECT_THAT(held->writer().Write(DeletePoints{IdRange(0, 1)}),
                StatusIs(StatusCode::kNotFound, HasSubstr("dropped")));
  }
  ASSERT_THAT(
      db.database().Create({.name = "docs", .schema = Schema::OfOneVector({2, Metric::kDot})}),
      IsOk());
  db.Crash();
  EXPECT_EQ(db.docs().reader().Count(), 0);
}

TEST(BackgroundWorkTest, FinishesRepairAndReturnsDiskSpaceUnasked) {
  TestDatabase db(2048);
  ASSERT_THAT(db.Upsert(Gaussian(2000, 2048, 1)), IsOk());
  ASSERT_THAT(db.store().Flush(), IsOk());
  const uint64_t bytes_before = BytesIn(db.path());
  ASSERT_THAT(db.Write(DeletePoints{IdRange(0, 1800)}), IsOk());
  ASSERT_THAT(db.Write(DeletePoints{IdRange(1800, 1803)}), IsOk());
  ASSERT_EQ(db.stats().deleted_nodes, 3);
  const BackgroundWork background_work(db.database(), db.store());
  WaitUntil([&] { return db.stats().deleted_nodes == 0 && BytesIn(db.path()) < bytes_before / 8; });
  EXPECT_EQ(db.docs().reader().Count(), 197);
}

TEST(BackgroundWorkTest, FillsANewTextFieldAndMergesItsSegments) {
  TestDatabase db(1);
  const Vector vector = {1};
  for (uint64_t id = 0; id < 40; ++id) {
    std::string text;
    for (int word = 0; word < 20'000; ++word) text += std::to_string(id * 10'000 + word) + " ";
    ASSERT_THAT(db.Write(UpsertPoints{{{id, {vector}, EncodePayload({{"text", text}})}}}), IsOk());
  }
  ASSERT_THAT(db.database().Configure("docs", {.text_fields = TextFieldSpecs{{"text"}}}), IsOk());
  const auto search = [&] {
    return db.Search({{Query{TextQuery{"15000", "text"}}}}, [](size_t, const Answer& answer) {
      EXPECT_EQ(answer.hits.size(), 2);
      return absl::OkStatus();
    });
  };
  EXPECT_TRUE(absl::IsUnavailable(search()));
  const BackgroundWork background_work(db.database(), db.store());
  WaitUntil([&] {
    const Epochs::Guard guard = db.docs().index().Read();
    const TextIndex* index = FindTextIndex(db.docs().index().points().view(), "text");
    return index != nullptr && index->segments.size() == 1;
  });
  EXPECT_THAT(search(), IsOk());
}

TEST(SchemaChangeTest, AWriteThatADropOvertakesLosesOnlyThatVector) {
  TestDatabase db(1);
  const FieldSpec named{"b", {1, Metric::kL2}};
  const Vector vector = {1};
  ASSERT_THAT(db.database().Configure("docs", {.add_vectors = {named}}), IsOk());
  const UpsertPoints late{{{uint64_t{7}, {vector, {1, VectorValue{vector}}}}}};
  ASSERT_THAT(db.database().Configure("docs", {.drop_vectors = {"b"}}), IsOk());
  ASSERT_THAT(db.database().Configure("docs", {.add_vectors = {named}}), IsOk());
  ASSERT_EQ(Unwrap(db.Write(late)), 1);
  db.Crash();
  const std::vector<FieldSpec> fields = db.docs().CurrentSpec()->schema.fields;
  EXPECT_EQ(db.docs().reader().Describe(fields.at(0)).points, 1);
  EXPECT_EQ(db.docs().reader().Describe(fields.at(1)).points, 0);
}

TEST(SchemaChangeTest, UpdatesOfVectorsInOneGroupApplyInOrder) {
  TestDatabase db(1);
  ASSERT_THAT(db.database().Configure("docs", {.add_vectors = {{"b", {1, Metric::kL2}}}}), IsOk());
  const Vectors vectors = {{1}, {2}};
  ASSERT_EQ(Unwrap(db.Upsert(vectors)), 2);
  const FieldValue named(1, VectorValue{vectors[1]});
  const std::vector<Writer::Logged> group = {
      {UpdateVectors{{{uint64_t{0}, {named}}, {uint64_t{1}, {named}}, {uint64_t{2}, {named}}}},
       1000},
      {UpdatePayloads{.selector = std::vector<PointId>{uint64_t{0}},
                      .set = EncodePayload({{"a", 1}})},
       1000},
      {UpdateVectors{{{uint64_t{0}, {{kDefaultField, std::nullopt}}}}}, 1000},
      {UpsertPoints{{{uint64_t{1}, {vectors[0]}}}}, 1000}};
  const auto check_counts = [](std::span<const absl::StatusOr<uint64_t>> results) {
    EXPECT_EQ(Unwrap(results[0]), 2);
    return std::vector<Note>();
  };
  ASSERT_THAT(db.docs().writer().Replay(group, check_counts), IsOk());
  db.Crash();
  std::vector<std::tuple<bool, bool, bool>> found;
  const auto note = [&](const PointView& point) {
    found.emplace_back(point.Has(kDefaultField), point.Has(1), point.payload().empty());
    return true;
  };
  db.docs().reader().Scroll({}, {.limit = 10}, note);
  EXPECT_EQ(found, (decltype(found){{false, true, false}, {true, false, true}}));
}

TEST(TextFieldsTest, AnotherAnalyzerIsReportedUntilTheFieldIsDeclaredAgain) {
  TestDatabase db(1);
  for (const std::string& analyzer :
       {std::string("rules 1, ICU 60.2"), Analyzer::Of("dutch")->version()}) {
    const TextFieldSpecs fields = {{"a.b", "dutch", analyzer}};
    ASSERT_THAT(db.database().Configure("docs", {.text_fields = fields}), IsOk());
    db.Crash();
    ASSERT_EQ(db.docs().CurrentSpec()->text_fields, fields);
    const TextFieldStats stats = db.docs().reader().Describe(fields).front();
    EXPECT_TRUE(stats.ready);
    EXPECT_EQ(stats.analyzer_changed, analyzer.ends_with("60.2"));
  }
}

}  // namespace
}  // namespace svgdb
