// When a field learns a code, which one it chooses, and what searches find meanwhile.

#include "core/recall/code_learner.h"

#include <gmock/gmock.h>

#include "tests/core/embeddings.h"
#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

constexpr size_t kEnough = CodeLearner::kMinNodes + 100;

size_t RowBytesFor(const Vectors& vectors, Metric metric = Metric::kL2) {
  TestIndex index(vectors[0].size(), metric);
  index.Upsert(vectors);
  return index.field().CodeRowBytes();
}

TEST(CodeLearnerTest, ChoosesTheRowsByTheData) {
  EXPECT_EQ(RowBytesFor(Embeddings{.dimension = 300}.Draw(kEnough, 1)), 64);
  EXPECT_EQ(RowBytesFor(Gaussian(kEnough, 300, 1)), 192);
  EXPECT_EQ(RowBytesFor(Embeddings().Draw(CodeLearner::kMinNodes - 1, 1)), 0);
  EXPECT_EQ(RowBytesFor(Embeddings().Draw(kEnough, 1), Metric::kL1), 0);
  // Four bits cannot resolve clusters that are this tight.
  EXPECT_EQ(RowBytesFor(Around(Gaussian(8, 100, 1), kEnough / 8, 0.05F, 2)), 0);
}

TEST(CodeLearnerTest, LearnsAgainAfterDriftAndKeepsItsRecallMeanwhile) {
  const Embeddings before{.dimension = 300};
  const Embeddings after{.dimension = 300, .space = 2000};
  TestIndex index(300, Metric::kCosine);
  index.Upsert(before.Draw(kEnough, 1));
  const auto first = index.field().vectors().learned_code()->model();
  index.Upsert(before.Draw(2000, 2), kEnough);
  EXPECT_EQ(index.field().vectors().learned_code()->model(), first);

  index.set_learns(false);
  index.Upsert(after.Draw(4000, 3));
  EXPECT_GE(index.WalkRecall(after.Draw(50, 4), {.window = 60}), 0.97);
  index.set_learns(true);
  index.Learn();
  EXPECT_NE(index.field().vectors().learned_code()->model(), first);
  for (const Embeddings& data : {before, after})
    EXPECT_GE(index.WalkRecall(data.Draw(50, 4), {.window = 60}), 0.98);
}

TEST(CodeLearnerTest, QuestionsThatNeedTheDroppedComponentsGetLongerRows) {
  const Embeddings data{.dimension = 240, .noise = 0.15F};
  TestIndex index(240, Metric::kCosine);
  index.Upsert(data.Draw(kEnough, 1));
  const auto row_bytes_after = [&](const Vectors& queries) {
    for (const Vector& query : queries) index.learner().NoteQuery(query);
    index.Learn();
    return index.field().CodeRowBytes();
  };
  EXPECT_EQ(row_bytes_after(data.Draw(32, 2)), 64);
  EXPECT_EQ(row_bytes_after(Vectors(200, data.Ask(1, 3)[0])), 64);
  EXPECT_EQ(row_bytes_after(data.Ask(64, 4)), 128);
}

TEST(CodeLearnerTest, ARestartDoesNotLearnAgain) {
  TestIndex before(160, Metric::kDot);
  before.Upsert(Embeddings().Draw(kEnough, 1));
  std::map<uint32_t, std::string> pages;
  before.SavePages(pages);
  const std::string saved = before.learner().Save();

  TestIndex index(160, Metric::kDot);
  for (const std::string& bad : {std::string(), saved.substr(0, 30), saved + "x", "x" + saved})
    EXPECT_FALSE(index.learner().Load(bad));
  EXPECT_FALSE(TestIndex(161, Metric::kDot).learner().Load(saved));
  ASSERT_TRUE(index.learner().Load(saved));
  EXPECT_FALSE(index.index().RecodeStep());
  index.Load(pages, before.vectors());
  EXPECT_FALSE(index.learner().Step(NeverCancelled));
  EXPECT_EQ(index.learner().Save(), saved);
  for (const Vector& query : Embeddings().Draw(20, 2)) {
    EXPECT_EQ(index.Search(query, {.window = 10}).explanation.stats.distance_computations,
              before.Search(query, {.window = 10}).explanation.stats.distance_computations);
  }
}

TEST(RecoderTest, WritesAloneFinishASwapAndOldViewsKeepTheirCode) {
  const Vectors points = Embeddings().Draw(kEnough, 1);
  TestIndex index(160, Metric::kL2);
  index.Upsert(points);
  index.set_learns(false);
  const uint64_t bytes_before = index.stats().memory_bytes;
  const Recoder& recoder = index.field().graph().recoder();
  {
    const Epochs::Guard guard = index.index().Read();
    const FieldView& old = index.field().view();
    recoder.Offer(index.ModelOf(192));
    index.index().RecodeStep();
    recoder.Offer(index.ModelOf(128));
    size_t writes = 0;
    for (; recoder.is_busy(); ++writes) {
      EXPECT_EQ(index.field().CodeRowBytes(), 64);
      index.Upsert(Embeddings().Draw(20, 10 + writes), 20 * writes);
    }
    EXPECT_GT(writes, 3);
    EXPECT_EQ(index.field().CodeRowBytes(), 128);
    // The old code must still cover every node that a search can meet.
    index.Upsert(Embeddings().Draw(4000, 2), kEnough);
    ASSERT_EQ(index.field().CodeOf(old).rows().row_bytes, 64);
    for (PointSlot slot = 1000; slot < 1100; ++slot) {
      EXPECT_EQ(Search(index.field(), Scope::Of(old), points[slot], {.window = 40}, NeverCancelled)
                    .hits.front()
                    .slot,
                slot);
    }
  }
  EXPECT_GE(index.WalkRecall(Embeddings().Draw(50, 3), {.window = 100}), 0.98);

  index.Delete(Ids(kEnough, kEnough + 4000));
  recoder.Offer(nullptr);
  EXPECT_FALSE(index.index().RecodeStep());
  index.FinishRepair();
  EXPECT_EQ(index.field().CodeRowBytes(), 0);
  EXPECT_LT(index.field().vectors().memory_bytes(kEnough), bytes_before);
  EXPECT_EQ(index.field().vectors().memory_bytes(1), 5 * 160 + sizeof(Sq8Header));
}

}  // namespace
}  // namespace svgdb
