// Saving and loading a graph, from pages that may be stale or damaged.

#include <gmock/gmock.h>

#include "tests/core/test_index.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;

class PageTest : public ::testing::Test {
 protected:
  PageTest() {
    saved_.Upsert(Gaussian(5000, 12, 1));
    saved_.SavePages(pages_);
  }

  void LoadAndExpectHealth() {
    loaded_.Load(pages_, saved_.vectors());
    EXPECT_THAT(loaded_.Check(), IsOk());
    EXPECT_EQ(loaded_.stats().deleted_nodes, 0);
    EXPECT_GE(loaded_.WalkRecall(queries_, {.window = 50}), 0.97);
  }

  const Vectors queries_ = Gaussian(50, 12, 9);
  TestIndex saved_{12, Metric::kL2};
  TestIndex loaded_{12, Metric::kL2};
  std::map<uint32_t, std::string> pages_;
};

TEST_F(PageTest, ALoadedGraphWalksExactlyAsTheSavedOne) {
  LoadAndExpectHealth();
  EXPECT_EQ(loaded_.stats().linked_nodes, 0);
  for (const Vector& query : queries_) {
    const Found before = saved_.Search(query, {.window = 10});
    const Found after = loaded_.Search(query, {.window = 10});
    EXPECT_EQ(after.ids, before.ids);
    EXPECT_EQ(after.explanation.stats.hops, before.explanation.stats.hops);
  }
  std::map<uint32_t, std::string> changed;
  loaded_.SavePages(changed);
  EXPECT_TRUE(changed.empty());
}

TEST_F(PageTest, OnlyWhatCameAfterTheSaveIsLinked) {
  saved_.Delete(Ids(0, 1000));
  saved_.Upsert(Gaussian(300, 12, 2), 2000);
  LoadAndExpectHealth();
  EXPECT_EQ(loaded_.stats().linked_nodes, 300);
}

TEST_F(PageTest, ASaveInTheMiddleOfAConsolidationLoads) {
  saved_.Delete(Ids(0, 5000, 11), /*batch=*/5);
  ASSERT_GT(saved_.stats().repaired_lists, 0);
  ASSERT_GT(saved_.stats().deleted_nodes, 0);
  saved_.SavePages(pages_);
  LoadAndExpectHealth();
  EXPECT_EQ(loaded_.stats().linked_nodes, 0);
}

TEST_F(PageTest, PagesFromDifferentTimesLoad) {
  saved_.Upsert(Gaussian(2500, 12, 2), 0, /*batch=*/100);
  std::map<uint32_t, std::string> newer;
  saved_.SavePages(newer);
  for (const auto& [page, bytes] : newer) {
    if (page % 2 == 0) pages_[page] = bytes;
  }
  LoadAndExpectHealth();
}

TEST_F(PageTest, AlteredTruncatedAndMissingPagesAreRebuilt) {
  std::mt19937 random(3);
  for (auto& [page, bytes] : pages_) {
    if (page % 9 == 0) bytes.resize(random() % bytes.size());
    for (int i = 0; i < 3 && page % 9 > 4; ++i)
      bytes[random() % bytes.size()] = static_cast<char>(random());
  }
  pages_.erase(1);
  LoadAndExpectHealth();
  EXPECT_GT(loaded_.stats().linked_nodes, 0);
}

}  // namespace
}  // namespace svgdb
