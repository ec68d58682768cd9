// The files of GloVe, word2vec and fastText.

#include "tests/client/text_reader_fixture.h"

namespace svgdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

using WordReaderTest = TextReaderFixture;

TEST_F(WordReaderTest, TakesAnyTokenAsAWord) {
  EXPECT_EQ(Read("a.txt", "7 0.5 1\n\" 1.5 2\n; 2.5 3\ninf 3.5 4\n"),
            "<7> [0.5, 1] | <\"> [1.5, 2] | <;> [2.5, 3] | <inf> [3.5, 4]");
  EXPECT_THAT(notes_, IsEmpty());
  EXPECT_EQ(Read("a.txt", "route 66 0.5 1\r\n. . . 1.5 2\r\n  2.5 3\r\n\u00A0 3.5 4\r\n"),
            "<route 66> [0.5, 1] | <. . .> [1.5, 2] | < > [2.5, 3] | <\u00A0> [3.5, 4]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("hold spaces")));
  EXPECT_EQ(Read("a.vec", "2 2\n1 0.5 1 \n2 1.5 2 \n"), "<1> [0.5, 1] | <2> [1.5, 2]");
  EXPECT_EQ(Read("nodes.emb", "1 2\n1 0.5 1\n"), "<1> [0.5, 1]");
  EXPECT_EQ(Read("a.txt", "the 1 2\n", {.no_id_column = true}), R"([1, 2] word="the")");
}

TEST_F(WordReaderTest, TakesNoTableForWords) {
  const std::string numbers = "1 0.5 1\n2 1.5 2\n";
  EXPECT_THAT(Read("a.txt", numbers), HasSubstr("--format word2vec"));
  EXPECT_EQ(Read("a.txt", numbers, {.format = client::FileFormat::kWordVectors}),
            "<1> [0.5, 1] | <2> [1.5, 2]");
  EXPECT_EQ(Read("a.txt", "Report 2024\nvector,week 1\n[1],day 2\n"), R"([1] week 1="day 2")");
  EXPECT_THAT(Read("a.txt", "word 0 1 2\nthe 0.5 1 2\n"), HasSubstr("--coordinate-columns"));
  EXPECT_THAT(Read("a.vec", "the 1 2\n", {.id_column = "1"}), HasSubstr("no columns to choose"));
}

TEST_F(WordReaderTest, NamesALineOfAnotherLength) {
  for (const std::string line : {"cat 0.5", "cat 0.5 1 2", "cat 1 2 3", "1990 0.5", "cat 0.5 x"}) {
    EXPECT_THAT(Read("a.txt", "the 0.5 1\n" + line + "\ndog 1.5 2\n"),
                HasSubstr("line 2: a word and 2 numbers were expected"));
    EXPECT_THAT(Read("a.vec", "2 2\nthe 0.5 1 \n" + line + " \n"), HasSubstr("line 3: a word"));
  }
  EXPECT_THAT(Read("a.vec", "1 2\ncat 0.5\n"), HasSubstr("line 2: a word and 2 numbers"));
  Read("a.vec", "3 2\nthe 0.5 1\n");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("counts 3 words but the file has 1")));
}

TEST_F(WordReaderTest, ReadsTheBinaryFormWholeOrSaysWhereItBreaks) {
  // The second float holds the bytes of a line end and a space.
  const std::string vector = LittleEndian<float>({1}) + std::string("\0\n @", 4);
  const std::string shown = "[1, 2.5006104]";
  const std::string file = "2 2\nthe " + vector + "\ncafé " + vector + "\n";
  EXPECT_EQ(Read("a.bin", file), "<the> " + shown + " | <café> " + shown);
  EXPECT_THAT(Read("a.bin", file.substr(0, file.size() - 2)),
              HasSubstr("row 1: the file is cut short"));
  EXPECT_THAT(Read("a.bin", file + "more " + vector), HasSubstr("goes on after the 2 words"));
  const std::string latin1 = "1 2\ncaf\xE9 " + vector;
  EXPECT_THAT(Read("a.bin", latin1), HasSubstr("--encoding"));
  EXPECT_EQ(Read("a.bin", latin1, {.encoding = "latin1"}), "<café> " + shown);
  EXPECT_THAT(Read("a.bin", "\xBA\x16\x4F\x2F\x0C"), HasSubstr("fastText model"));
}

}  // namespace
}  // namespace svgdb::testing
