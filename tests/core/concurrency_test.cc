// Searches beside parallel inserts, deletes and repair. `./run test` also runs this under
// ThreadSanitizer.

#include <gmock/gmock.h>

#include <atomic>
#include <set>
#include <thread>

#include "core/search/exact_search.h"
#include "core/search/keyword_search.h"
#include "tests/core/embeddings.h"
#include "tests/core/test_index.h"
#include "tests/core/tuned.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

TEST(ConcurrencyTest, SearchesSeeWholeWritesAndNeverComeUpShort) {
  constexpr uint64_t kBlock = 200;
  constexpr uint64_t kPoints = 10 * kBlock;
  TestIndex index(8, Metric::kL2, /*threads=*/3);
  index.Upsert(Gaussian(kPoints, 8, 0));

  std::atomic<bool> done = false;
  std::atomic<uint64_t> searches = 0;
  const auto search = [&](uint32_t seed, const Filter& filter) {
    const Vectors queries = Gaussian(64, 8, seed);
    for (size_t i = 0; !done; ++i, ++searches) {
      const Found found =
          index.Search(queries[i % 64], {.window = 16, .exact = i % 16 == 0}, filter);
      ASSERT_EQ(std::set(found.ids.begin(), found.ids.end()).size(), 10);
      ASSERT_TRUE(std::ranges::is_sorted(found.distances));
      ASSERT_EQ(found.explanation.matches % kBlock, 0);

      const Epochs::Guard guard = index.index().Read();
      const PointTable::Ids ids = index.index().points().LockIds();
      ASSERT_TRUE(ids.view().live.contains(*ids.Find(kPoints - 1)));
    }
  };
  {
    const std::jthread plain(search, 1, Filter());
    const std::jthread filtered(search, 2, Filter::InRange("id", TermsAbove(TermOf(kBlock), true)));
    for (uint32_t round = 1; round <= 30 || (searches < 500 && !HasFailure()); ++round) {
      const uint64_t gone = round % 9 * kBlock;
      index.Delete(Ids(gone, gone + kBlock));
      index.Upsert(Gaussian(kBlock, 8, 100 + round), round * 7 % 10 * kBlock);
      index.Upsert(Gaussian(kBlock, 8, 200 + round / 2), gone);
      index.index().RepairAndReclaim(/*repair=*/round % 4 == 0);
    }
    done = true;
  }
  EXPECT_THAT(index.Check(), IsOk());
  EXPECT_GE(index.WalkRecall(Gaussian(50, 8, 3), {.window = 32}), 0.97);
}

TEST(ConcurrencyTest, KeywordsSeeWholeWritesBesideMerges) {
  constexpr uint64_t kPoints = 400;
  TestIndex test(1, Metric::kL2, /*threads=*/2);
  PointIndex& index = test.index();
  const Vector vector = {1};
  // Each write leaves a tenth of the points with the word "rare".
  const auto write = [&](uint64_t first, uint64_t end, uint64_t round) {
    Change change;
    for (uint64_t id = first; id < end; ++id)
      change.writes.push_back(
          {id,
           {vector},
           EncodePayload({{"text", (id + round) % 10 == 0 ? "rare été" : "common été"}})});
    index.Apply(std::move(change));
  };
  index.EditTextFields([](TextFields& fields) {
    fields.Declare({{"text"}});
    return true;
  });
  write(0, kPoints, 0);
  std::atomic<bool> done = false;
  std::atomic<uint64_t> searches = 0;
  const auto search = [&] {
    for (; !done; ++searches) {
      const Epochs::Guard guard = index.Read();
      const ReadView& view = index.points().view();
      const KeywordSearch keywords(index.points(), view, *FindTextIndex(view, "text"),
                                   "\"rare été\"");
      ASSERT_EQ(keywords.Run(view.live, kPoints, NeverCancelled).hits.size(), kPoints / 10);
      ASSERT_EQ(index.points().Evaluate(Filter::Match("text", "rare"), view.live).cardinality(),
                kPoints / 10);
    }
  };
  const std::jthread first(search);
  const std::jthread second(search);
  for (uint64_t round = 1; round <= 100 || (searches < 100 && !HasFailure()); ++round) {
    std::optional<SegmentMerge> merge = index.StartMerge(/*is_idle=*/true);
    {
      const std::jthread merger([&] {
        if (merge.has_value()) merge->merged = LiveSegment::Merge(merge->parts, NeverCancelled);
      });
      write(round % 8 * 50, round % 8 * 50 + 50, round);
    }
    if (merge.has_value()) index.FinishMerge(*merge);
  }
  done = true;
}

TEST(ConcurrencyTest, SearchesSeeWholeFieldsWhileVectorsAreWrittenAddedAndDropped) {
  constexpr uint64_t kPoints = 200;
  ThreadPool pool(2);
  Schema schema;
  PointIndex index(schema, pool);
  const std::vector<uint32_t> indices = {7};
  const Vectors vectors = Gaussian(kPoints, 4, 1);
  const auto value_for = [&](const FieldSpec& field, uint64_t id) {
    const std::span<const float> values = vectors[id % kPoints];
    if (field.kind == VectorKind::kDense) return VectorValue{values};
    return VectorValue{values.first(1), VectorKind::kSparse, 0, indices};
  };
  std::atomic<bool> done = false;
  std::atomic<uint64_t> searches = 0;
  const auto search = [&] {
    for (; !done; ++searches) {
      const Epochs::Guard guard = index.Read();
      for (const FieldView& field : index.points().view().sources.vectors) {
        const GroupedResult all = SearchExactly(Scope::Of(field), value_for(field.index->spec(), 0),
                                                {.k = kPoints}, std::nullopt, NeverCancelled);
        ASSERT_EQ(all.hits.size(), field.count);
        ASSERT_GT(index.memory_bytes(), 0);
      }
    }
  };
  index.Apply({.writes = {{.id = uint64_t{0}, .replaces_vectors = true}}});
  const std::jthread first(search);
  const std::jthread second(search);
  for (uint64_t round = 0; round < 60 || (searches < 100 && !HasFailure()); ++round) {
    const std::string name = "v" + std::to_string(round);
    schema.Add(round % 2 == 0 ? FieldSpec{name, {4, Metric::kL2}}
                              : FieldSpec{name, {0, Metric::kDot}, VectorKind::kSparse});
    if (schema.fields.size() > 4) schema.fields.erase(schema.fields.begin());
    index.SetSchema(schema);
    for (const FieldSpec& field : schema.fields) {
      Change change;
      for (uint64_t id = round % 3; id < kPoints; id += 3) {
        change.writes.push_back(
            {id, {{field.id, value_for(field, id + round)}}, "", (id + round) % 7 == 0});
      }
      index.Apply(std::move(change));
    }
  }
  done = true;
}

TEST(ConcurrencyTest, ATunerLearnsBesideSearchesAndWrites) {
  TestIndex index(8, Metric::kL2, /*threads=*/2);
  index.Upsert(Gaussian(2500, 8, 0));
  RecallTuner tuner(index.field(), 0.9);
  std::atomic<bool> done = false;
  std::atomic<uint64_t> guided = 0;
  const auto search = [&](uint32_t seed, const Filter& filter) {
    for (; !done; seed += 2) {
      const GroupedResult result = SearchTuned(index, tuner, Gaussian(1, 8, seed)[0], {filter});
      ASSERT_EQ(result.hits.size(), 10);
      guided += result.explanation.basis == Basis::kQueries ? 1 : 0;
      ASSERT_EQ(tuner.report().k, 10);
    }
  };
  const std::jthread plain(search, 1000, Filter());
  const std::jthread filtered(search, 1001, Filter::InRange("id", TermsAbove(TermOf(500), true)));
  const std::jthread calibrator([&] {
    for (int step = 0; !done; ++step) {
      ASSERT_THAT(tuner.Step(NeverCancelled).status(), IsOk());
      if (step % 50 == 0) {
        ASSERT_TRUE(tuner.Load(tuner.Save()));
      }
    }
  });
  for (uint32_t round = 1; round <= 10 || (guided < 100 && !HasFailure()); ++round) {
    if (round <= 10) index.Upsert(Gaussian(50, 8, round), round * 100);
    std::this_thread::yield();
  }
  done = true;
}

TEST(ConcurrencyTest, CodesAreLearnedAndSwappedBesideSearchesAndWrites) {
  const Embeddings data{.dimension = 40, .latent = 8};
  TestIndex index(40, Metric::kCosine, /*threads=*/2);
  index.set_learns(false);
  index.Upsert(data.Draw(CodeLearner::kMinNodes, 1));
  const std::shared_ptr<const CodeModel> models[] = {index.ModelOf(128), nullptr,
                                                     index.ModelOf(64)};
  std::atomic<bool> done = false;
  std::atomic<bool> has_learned = false;
  const auto search = [&](const SearchOptions& options) {
    double found = 0;
    uint64_t wanted = 0;
    // No write touches these points.
    for (const Vectors queries = data.Draw(100, 1); !done || wanted < 100; ++wanted) {
      const uint64_t id = wanted % 100;
      const Found result = index.Search(queries[id], options);
      ASSERT_EQ(std::set(result.ids.begin(), result.ids.end()).size(), 10);
      found += result.ids.front() == id ? 1 : 0;
    }
    EXPECT_GE(found / wanted, 0.99);
  };
  const std::jthread walks(search, SearchOptions{.window = 30});
  const std::jthread scans(search, SearchOptions{.scan_margin = 2, .skips_graph = true});
  const std::jthread learner([&] {
    while (!done && !index.learner().Step(NeverCancelled)) std::this_thread::yield();
    has_learned = true;
  });
  for (uint32_t round = 0, swaps = 0; swaps < 6; ++round) {
    index.Upsert(data.Draw(40, 2 + round), 100 + round % 50 * 40);
    const Recoder& recoder = index.field().graph().recoder();
    if (has_learned && !recoder.is_busy()) recoder.Offer(models[swaps++ % 3]);
  }
  done = true;
  EXPECT_THAT(index.Check(), IsOk());
}

TEST(ConcurrencyTest, AGraphLearnsBesideSearches) {
  TestIndex index(24, Metric::kL2, /*threads=*/2);
  index.Upsert(Gaussian(GraphLearner::kMinNodes + 100, 24, 0));
  RecallTuner tuner(index.field(), 0.9);
  GraphLearner& learner = tuner.graph_learner();
  std::atomic<bool> done = false;
  const auto search = [&](uint32_t seed, size_t window) {
    for (; !done; seed += 2) {
      const Vector query = Scaled(Gaussian(1, 24, seed), 3)[0];
      ASSERT_EQ(SearchTuned(index, tuner, query, {.options = {.window = window}}).hits.size(), 10);
      ASSERT_LT(learner.stats().waiting_queries, 1000);
    }
  };
  const std::jthread fixed(search, 1000, 10);
  const std::jthread tuned(search, 1001, 0);
  const auto turn = [&](auto work) { work(index.index().mutable_graph(kDefaultField), true); };
  for (uint32_t step = 0; learner.stats().learned_queries < 400 && !HasFailure(); ++step) {
    learner.Step(turn, NeverCancelled);
    EXPECT_THAT(tuner.Step(NeverCancelled).status(), IsOk());
    if (step % 10 == 0) index.Upsert(Gaussian(20, 24, step + 1), step % 4000);
  }
  done = true;
  EXPECT_GT(index.stats().learned_edges, 0);
  EXPECT_THAT(index.Check(), IsOk());
}

TEST(ConcurrencyTest, ThreadsLoadSavedUnsavedAndRepeatedVectors) {
  const Vectors saved = Gaussian(600, 40, 1);
  TestIndex before(40, Metric::kL2);
  before.Upsert(saved);
  std::map<uint32_t, std::string> pages;
  before.SavePages(pages);

  TestIndex index(40, Metric::kL2);
  for (const auto& [page, bytes] : pages)
    index.index().mutable_graph(kDefaultField).LoadPage(page, bytes);
  const Vectors vectors = Joined(Gaussian(100, 40, 2), saved);
  ThreadPool(4).ParallelFor(3 * vectors.size(), [&](size_t id) {
    index.index().LoadPoint(uint64_t{id}, {vectors[id / 3]}, "");
  });
  index.index().FinishLoad();
  EXPECT_THAT(index.Check(), IsOk());
  EXPECT_EQ(index.stats().live_nodes, 700);
  EXPECT_EQ(index.stats().linked_nodes, 100);
  for (uint64_t row = 0; row < vectors.size(); row += 7) {
    EXPECT_EQ(index.Search(vectors[row], {.k = 3, .exact = true}).ids, Ids(3 * row, 3 * row + 3));
  }
}

}  // namespace
}  // namespace svgdb
