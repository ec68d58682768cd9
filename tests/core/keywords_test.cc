// Checks the index of words against a plain loop over the texts.
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <random>
#include <set>

#include "absl/strings/str_join.h"
#include "core/point_index.h"
#include "core/search/keyword_search.h"

namespace svgdb {
namespace {

using Sentence = std::vector<std::string>;
// Each id with its score, best first.
using Ranking = std::vector<std::pair<uint64_t, double>>;

size_t CountPhrase(const Sentence& text, const Sentence& phrase) {
  size_t count = 0;
  for (size_t at = 0; at + phrase.size() <= text.size(); ++at)
    count += std::equal(phrase.begin(), phrase.end(), text.begin() + at) ? 1 : 0;
  return count;
}

std::string QueryText(const std::vector<Sentence>& phrases) {
  std::string text;
  for (const Sentence& phrase : phrases)
    text += phrase.size() == 1 ? phrase[0] + " " : "\"" + absl::StrJoin(phrase, " ") + "\" ";
  return text;
}

class KeywordsTest : public ::testing::Test {
 protected:
  void Declare(const TextFieldSpecs& specs) {
    Edit([&](TextFields& fields) { fields.Declare(specs); });
  }

  void Edit(const std::function<void(TextFields&)>& edit) {
    index_.EditTextFields([&](TextFields& fields) {
      edit(fields);
      return true;
    });
  }

  // The words' frequencies follow Zipf's law.
  std::string RandomWord() {
    return "w" + std::to_string(
                     static_cast<int>(std::exp(std::uniform_real_distribution(0.0, 7.0)(random_))));
  }

  Sentence RandomSentence(size_t most) {
    Sentence words(random_() % (most + 1));
    for (std::string& word : words) word = RandomWord();
    return words;
  }

  std::vector<Sentence> RandomQuery() {
    std::vector<Sentence> phrases(1 + random_() % (random_() % 4 == 0 ? 30 : 3));
    for (Sentence& phrase : phrases) {
      phrase = {RandomWord()};
      while (random_() % 6 == 0) phrase.push_back(RandomWord());
    }
    return phrases;
  }

  // Writes or deletes up to `count` random ids below `limit`.
  void Churn(size_t count, uint64_t limit, size_t most_words) {
    std::set<uint64_t> ids;
    for (size_t i = 0; i < count; ++i) ids.insert(random_() % limit);
    Change change;
    for (const uint64_t id : ids) {
      if (texts_.contains(id) && random_() % 3 == 0) {
        texts_.erase(id);
        change.deletes.emplace_back(id);
        continue;
      }
      texts_[id] = RandomSentence(most_words);
      change.writes.push_back(
          {id,
           {vector_},
           EncodePayload({{"text", absl::StrJoin(texts_[id], " ")}, {"n", id % 1000}})});
    }
    index_.Apply(std::move(change));
  }

  Ranking PlainRanking(const std::vector<Sentence>& phrases, uint64_t below) const {
    double documents = 0;
    double words = 0;
    for (const auto& [id, text] : texts_) {
      documents += text.empty() ? 0 : 1;
      words += text.size();
    }
    std::map<uint64_t, double> scores;
    for (const Sentence& phrase : phrases) {
      double idf = 0;
      for (const std::string& word : phrase) {
        double with = 0;
        for (const auto& [id, text] : texts_) with += std::ranges::count(text, word) > 0 ? 1 : 0;
        idf += std::log(1 + (documents - with + 0.5) / (with + 0.5));
      }
      for (const auto& [id, text] : texts_) {
        const double count = id % 1000 < below ? CountPhrase(text, phrase) : 0;
        if (count > 0)
          scores[id] +=
              idf * count * 2.2 / (count + 1.2 * (0.25 + 0.75 * text.size() * documents / words));
      }
    }
    Ranking ranking(scores.begin(), scores.end());
    std::ranges::stable_sort(ranking, std::greater(), &Ranking::value_type::second);
    return ranking;
  }

  // Searches the points whose ids are below `below`, modulo 1,000.
  SearchResult Find(const std::string& text, size_t k, uint64_t below = 1000) const {
    const ReadView& view = index_.points().view();
    const SlotSet slots =
        index_.points().Evaluate(Filter::InRange("n", TermsBelow(TermOf(below), false)), view.live);
    return KeywordSearch(index_.points(), view, *FindTextIndex(view, "text"), text)
        .Run(slots, k, NeverCancelled);
  }

  Ranking RankingOf(const SearchResult& result) const {
    Ranking ranking;
    for (const Hit& hit : result.hits)
      ranking.emplace_back(std::get<uint64_t>(index_.points().id(hit.slot)), -hit.distance);
    return ranking;
  }

  void CheckSearches(int queries) {
    for (int i = 0; i < queries; ++i) {
      const std::vector<Sentence> phrases = RandomQuery();
      const std::string text = QueryText(phrases);
      const uint64_t below = std::array{1000, 1000, 300, 3}[i % 4];
      const Ranking expected = PlainRanking(phrases, below);
      // With this k nothing can be skipped.
      const Ranking all = RankingOf(Find(text, texts_.size() + 1, below));
      ASSERT_EQ(all.size(), expected.size()) << text;
      const std::map<uint64_t, double> scores(expected.begin(), expected.end());
      for (const auto& [id, score] : all) ASSERT_NEAR(score / scores.at(id), 1, 1e-6) << text;
      for (const size_t k : {1, 10, 200}) {
        ASSERT_EQ(RankingOf(Find(text, k, below)),
                  Ranking(all.begin(), all.begin() + std::min(k, all.size())))
            << text;
      }
      CheckMatch({phrases.begin(), phrases.begin() + std::min<size_t>(2, phrases.size())});
    }
  }

  void CheckMatch(const std::vector<Sentence>& phrases) const {
    std::set<PointId> expected;
    for (const auto& [id, text] : texts_) {
      if (std::ranges::all_of(phrases,
                              [&](const Sentence& each) { return CountPhrase(text, each) > 0; }))
        expected.insert(id);
    }
    std::set<PointId> found;
    const PointTable& points = index_.points();
    for (const PointSlot slot :
         SlotsOf(points.Evaluate(Filter::Match("text", QueryText(phrases)), points.view().live)))
      found.insert(points.id(slot));
    ASSERT_EQ(found, expected) << QueryText(phrases);
  }

  const TextIndex* text_index() const { return FindTextIndex(index_.points().view(), "text"); }

  std::mt19937 random_{7};
  const std::vector<float> vector_ = {1};
  ThreadPool pool_{2};
  PointIndex index_{Schema::OfOneVector({1, Metric::kL2}), pool_};
  std::map<uint64_t, Sentence> texts_;
};

TEST_F(KeywordsTest, ScoresAreThoseOfAPlainLoopAfterDeletesAndOverwrites) {
  Declare({{"text"}});
  for (int round = 0; round < 12; ++round) {
    // The mean length changes, so the bounds of older segments were made for another one.
    for (int write = 0; write < 20; ++write) Churn(1 + random_() % 150, 3000, round < 6 ? 6 : 60);
    ASSERT_NO_FATAL_FAILURE(CheckSearches(8));
  }
}

TEST_F(KeywordsTest, BlockMaximaSkipMostPostingsAndNoHit) {
  Declare({{"text"}});
  Churn(30'000, 1'000'000, 20);
  ASSERT_NO_FATAL_FAILURE(CheckSearches(12));
  const std::string text = "w1 w2 w3 w200";
  EXPECT_LT(4 * Find(text, 10).explanation.postings,
            Find(text, texts_.size()).explanation.postings);
}

TEST_F(KeywordsTest, AMergeKeepsTheDeletesThatCameWhileItRan) {
  Declare({{"text"}});
  int merges = 0;
  for (int round = 0; round < 15; ++round) {
    for (int write = 0; write < 3; ++write) Churn(1 + random_() % 200, 600, 20);
    std::optional<SegmentMerge> merge = index_.StartMerge(/*is_idle=*/true);
    if (!merge.has_value()) continue;
    merge->merged = LiveSegment::Merge(merge->parts, NeverCancelled);
    Churn(round % 5 == 0 ? 10'000 : 100, 600, 20);
    const size_t before = text_index()->segments.size();
    index_.FinishMerge(*merge);
    EXPECT_LE(text_index()->segments.size(), before + 1 - merge->parts.size());
    ASSERT_NO_FATAL_FAILURE(CheckSearches(4));
    ++merges;
  }
  EXPECT_GT(merges, 10);
}

TEST_F(KeywordsTest, SingleWritesLeaveFewSegmentsAndDeletesGiveMemoryBack) {
  Declare({{"text"}});
  for (int write = 0; write < 3000; ++write) Churn(1, 1'000'000, 20);
  EXPECT_LT(text_index()->segments.size(), 40);
  Change change;
  for (const auto& [id, text] : texts_) change.deletes.emplace_back(id);
  index_.Apply(std::move(change));
  EXPECT_EQ(text_index()->memory_bytes(), 0);
}

TEST_F(KeywordsTest, AFieldIsFilledBetweenWritesAndShownOnlyWhenWhole) {
  Churn(3000, 3000, 1500);
  Declare({{"text"}});
  int steps = 0;
  for (; text_index() == nullptr; ++steps) {
    CheckMatch({{"w300"}, {"w1", "w9"}});
    Churn(50, 4000, 20);
    Edit([](TextFields& fields) { fields.FillStep(); });
  }
  EXPECT_GT(steps, 1);
  ASSERT_NO_FATAL_FAILURE(CheckSearches(3));

  Declare({{"text", "english"}});
  EXPECT_EQ(text_index()->analyzer->language(), "");
  while (text_index()->analyzer->language().empty())
    Edit([](TextFields& fields) { fields.FillStep(); });
  EXPECT_EQ(index_.points().view().sources.text.size(), 1);
  Declare({});
  EXPECT_EQ(text_index(), nullptr);
}

TEST_F(KeywordsTest, AnOldReadViewKeepsItsScoresAndMatches) {
  Declare({{"text"}});
  Churn(500, 500, 20);
  const Epochs::Guard guard = index_.Read();
  const PointTable& points = index_.points();
  const ReadView& view = points.view();
  const auto rank = [&] {
    return RankingOf(KeywordSearch(points, view, *FindTextIndex(view, "text"), "w1 w7")
                         .Run(view.live, 50, NeverCancelled));
  };
  const Ranking ranking = rank();
  const SlotSet matches = points.Evaluate(Filter::Match("text", "w1 w2"), view.live);
  for (int write = 0; write < 10; ++write) Churn(100, 500, 20);
  EXPECT_EQ(rank(), ranking);
  EXPECT_EQ(points.Evaluate(Filter::Match("text", "w1 w2"), view.live), matches);
}

}  // namespace
}  // namespace svgdb
