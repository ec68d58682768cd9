#include "core/text/words.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "core/text/languages.h"
#include "core/text/text_query.h"

namespace svgdb {
namespace {

// The folded words, each after its joiner or a space.
std::string Spelled(std::string_view text) {
  std::string spelled;
  std::vector<Word> words;
  ForEachChunk(text, [&](std::string_view chunk) {
    SplitChunk(chunk, words);
    for (const Word& word : words)
      spelled += (word.joiner.empty() ? " " : word.joiner) + FoldAccents(word.text) + word.suffix;
  });
  return spelled.empty() ? "" : spelled.substr(1);
}

std::vector<TermKey> TermsOfText(std::string_view language, std::string_view text) {
  std::vector<TermKey> keys;
  for (const Clause& clause : ParseKeywords(*Analyzer::Of(language), text))
    keys.insert(keys.end(), clause.phrase.begin(), clause.phrase.end());
  return keys;
}

bool ShareATerm(std::string_view language, std::string_view a, std::string_view b) {
  const std::vector<TermKey> first = TermsOfText(language, a);
  const std::vector<TermKey> second = TermsOfText(language, b);
  return std::ranges::find_first_of(first, second) != first.end();
}

// If an upgrade of ICU fails this test, users' texts match differently too.
TEST(WordsTest, SplitsAndFoldsEveryScript) {
  const std::pair<const char*, const char*> cases[] = {
      {"Hello, World!  (again)", "hello world again"},
      {"E_CONN-42. foo.bar() __init__ a...b a....b", "e_conn-42 foo.bar init a...b a b"},
      {"https://example.org/a?b=1 std::sort", "https://example.org/a b 1 std::sort"},
      {"C++, C# and C++17, not a+b", "c++ c# and c++ 17 not a b"},
      {"don't l’été — “quoted”…", "don t l ete quoted"},
      {"Café CAFE\u0301 Straße ǅ İstanbul ıslak Łódź Øl œuf",
       "cafe cafe strasse dz istanbul islak lodz ol oeuf"},
      {"ＡＢＣ－１２ ﬁne co\u00ADop non\u2011stop a\u200Bb a\u00A0b",
       "abc-12 fine coop non-stop a b a b"},
      {"ΟΔΥΣΣΕΎΣ Ёлка мой за́мок", "οδυσσευσ елка мой замок"},
      {"שָׁלוֹם كَتَبَ أحمد", "שלום كتب احمد"},
      {"हिन्दी भाषा", "हिन्दी भाषा"},
      {"我喜欢数据。错误E_CONN-42发生", "我 喜欢 数据 错误 e_conn-42 发生"},
      {"東京でラーメンを食べる ｶﾞｽ", "東京 で ラーメン を 食べる ガス"},
      {"ฉันชอบกินข้าว", "ฉัน ชอบ กิน ข้าว"},
      {"한국어 검색", "한국어 검색"},
      {"ship🚀now ©", "ship 🚀 now"},
      {"", ""},
      {" -- \"\" \u0301 \u00AD ", ""}};
  for (const auto& [text, words] : cases) EXPECT_EQ(Spelled(text), words) << text;
  EXPECT_TRUE(ShareATerm("", "เขาทำงานที่บ้าน", "ทำงาน"));
}

TEST(WordsTest, ALongRunWithoutSpacesKeepsItsWords) {
  std::string text;
  std::string words;
  for (int i = 0; i < 700; ++i) {
    text += "喜欢数据";
    words += " 喜欢 数据";
  }
  EXPECT_EQ(Spelled(text), words.substr(1));
}

TEST(WordsTest, AnyBytesCanBeAnalysed) {
  const std::vector<std::string> pieces = {"a",
                                           "the",
                                           "É",
                                           "\u0301",
                                           "\u00AD",
                                           "中",
                                           "ำ",
                                           "🚀",
                                           "\"",
                                           "“",
                                           "-",
                                           ".",
                                           "+",
                                           "#",
                                           " ",
                                           "\xff",
                                           "\xe4",
                                           "\x80",
                                           std::string(1, '\0'),
                                           "ـ",
                                           "ación"};
  std::mt19937 random(1);
  for (int round = 0; round < 20'000; ++round) {
    std::string text;
    for (size_t size = random() % 9; size > 0; --size) text += pieces[random() % pieces.size()];
    const Analyzer& analyzer = *Analyzer::Of(round % 2 == 0 ? "spanish" : "");
    for (const Clause& clause : ParseKeywords(analyzer, text)) ASSERT_FALSE(clause.phrase.empty());
    for (const Requirement& any : ParseMatch(analyzer, text)) ASSERT_FALSE(any.front().empty());
  }
}

TEST(AnalyzerTest, ALanguageStemsWithOrWithoutAccents) {
  const std::array<const char*, 3> alike[] = {{"english", "Running", "runs"},
                                              {"german", "Häuser", "haus"},
                                              {"french", "générées", "generees"},
                                              {"french", "générées", "générer"},
                                              {"spanish", "información", "informacion"},
                                              {"spanish", "información", "informaciones"},
                                              {"russian", "красный", "красная"},
                                              {"turkish", "kitaplar", "kitap"}};
  for (const auto& [language, a, b] : alike)
    EXPECT_TRUE(ShareATerm(language, a, b)) << a << " " << b;
  EXPECT_FALSE(ShareATerm("", "running", "runs"));
  EXPECT_FALSE(ShareATerm("english", "beings", "\"be\""));
  EXPECT_EQ(Analyzer::Of("klingon"), nullptr);
}

TEST(AnalyzerTest, EveryLanguageIgnoresItsStopWordsOutsideQuotes) {
  for (const Language& language : Languages()) {
    EXPECT_THAT(TermsOfText(language.name, language.stop_words), ::testing::IsEmpty())
        << language.name;
    EXPECT_FALSE(
        TermsOfText(language.name, "\"" + std::string(language.stop_words) + "\"").empty());
    EXPECT_EQ(TermsOfText(language.name, "svgdb").size(), 1) << language.name;
    EXPECT_THAT(Analyzer::Of(language.name)->version(), ::testing::HasSubstr("stems"));
  }
}

TEST(AnalyzerTest, TheVersionShowsOtherStemsOrStopWords) {
  EXPECT_EQ(Analyzer("english", "a the").version(), Analyzer("english", "a the").version());
  EXPECT_NE(Analyzer("english", "a the").version(), Analyzer("english", "a").version());
  EXPECT_NE(Analyzer("english", "a the").version(), Analyzer("porter", "a the").version());
}

}  // namespace
}  // namespace svgdb
