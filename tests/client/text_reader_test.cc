// CSV, TSV and JSON Lines, as people save them.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/vector_reader.h"
#include "tests/client/sample_files.h"
#include "tests/client/text_reader_fixture.h"

namespace svgdb::testing {
namespace {

using client::ReadOptions;
using ::testing::ElementsAre;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

// Converts Latin-1 text to UTF-16 or UTF-32, with `width` bytes a character.
std::string Widen(const std::string& latin1, size_t width, bool big_endian) {
  std::string bytes;
  for (const char c : latin1) {
    bytes.append(width, '\0');
    bytes[bytes.size() - (big_endian ? 1 : width)] = c;
  }
  return bytes;
}

using TextReaderTest = TextReaderFixture;

TEST_F(TextReaderTest, ReadsATableTheSameHoweverItWasSaved) {
  const std::string expected = R"(7 [0.5, -1] name="Café" price=1234.5 | <b> [2, 3] price=3)";
  const std::string rows = "7,\"[0.5, -1]\",Café,1234.5\nb,\"[2, 3]\",,3\n";
  const std::string clean = "id,vector,name,price\n" + rows;
  const auto with = [&](const char* from, const char* to) {
    return absl::StrReplaceAll(clean, {{from, to}});
  };
  const std::string latin1 = with("é", "\xE9");
  const std::string files[] = {
      clean,
      "\xEF\xBB\xBF" + clean,
      latin1,
      "\xFF\xFE" + Widen(latin1, 2, false),
      "\xFE\xFF" + Widen(latin1, 2, true),
      Widen(latin1, 2, false),
      Widen(latin1, 2, true),
      Widen("\xFF", 1, false) + Widen("\xFE", 3, false) + Widen(latin1, 4, false),
      with("\n", "\r\n"),
      with("\n", "\r"),
      with("\n", "\r\r\n"),
      with("\n", ",\n"),
      with("\n", "\n\n  \n,,,\n"),
      clean.substr(0, clean.size() - 1),
      with("1234.5", "\"1,234.5\""),
      "Products, all, as of, this, very, day\n\n" + clean,
      "\"Q1, Q2\" report\nEmbedding,model-3\nVector\n" + clean,
      "sep=,\n" + clean,
      " ID , Embedding , name , price \n" + rows,
      ("\"id\",\"VECTOR\",\"name\",\"price\"\n\"7\", \"[0.5,-1]\" ,\"Café\",\"1234.5\"\nb,2 "
       "3,\"\",3"),
      "id\tvector\tname\tprice\n7\t[0.5, -1]\tCafé\t1234.5\nb\t[2, 3]\t\t3\n",
      "id\tvector\tname\tprice\n7\t[0.5, -1]\tCafé\t1234,5\nb\t[2, 3]\t\t3\n",
      "id|vector|name|price\n7|[0.5, -1]|Café|1234.5\nb|[2, 3]||3\n",
      "id;vector;name;price\n7;[0.5, -1];Café;1234.5\nb;[2, 3];;3\n",
      "Title;;;\nid;vector;name;price\n7;\"[0,5; -1]\";Café;1.234,5\nb;[2 3];;3\n;;;\n",
      "id;vector;name;price\n7;[0,5, -1];Café;1\u00A0234,5\nb;[2, 3];;3\n",
  };
  for (const std::string& file : files) EXPECT_EQ(Csv(file), expected) << file;
}

TEST_F(TextReaderTest, ReadsListsAsProgramsPrintThem) {
  for (const char* list :
       {"[0.5, -2, 3]", "[ 0.5 -2.   3. ]", "[ 5.e-01 -2.e+00\n  3.e+00]", "0.5 -2 3",
        "(.5,-2,+3,)", "{0.5,-2,3}", "[[0.5 -2 3]]", "array([ 0.5, -2. ,\n  3. ], dtype=float32)",
        "[0,5 -2 3]", "[np.float32(0.5), np.float32(-2.0), np.float32(3.0)]", "['0.5', '-2', '3']",
        "tensor([ 0.5000, -2.0000,  3.0000], device='cuda:0')"}) {
    EXPECT_EQ(Csv(std::string("vector\n\"") + list + "\"\n"), "[0.5, -2, 3]") << list;
  }
  EXPECT_EQ(Csv("vector\n\"[1,2 ,3]\""), "[1, 2, 3]");
  EXPECT_EQ(Csv("vector\n\"[1,2, 3]\"", {.decimal_mark = '.'}), "[1, 2, 3]");
  const std::pair<std::string, std::string> refused[] = {
      {"[0.1 0.2 ... 0.9]", "left out in printing"},
      {"[1, , 2]", "[1] is \"\""},
      {"[1, 2", "not closed"},
      {"[]", "a list of numbers"},
      {"", "a list of numbers"},
      {"[[1, 2], [3, 4]]", "must be a number"},
      {"[[1], [2]]", "must be a number"},
      {"[0,5, 1,5]", "give --decimal-mark"},
  };
  for (const auto& [list, cause] : refused) {
    const std::string error = Csv("id,vector\n1,\"" + list + "\"\n");
    EXPECT_THAT(error, HasSubstr("a.csv: line 2: \"vector\""));
    EXPECT_THAT(error, HasSubstr(cause));
  }
}

TEST_F(TextReaderTest, GivesEachCellTheTypeThatLosesNothing) {
  const std::pair<std::string, std::string> cells[] = {
      {"9007199254740993", "9007199254740993"},
      {"9223372036854775808", "\"9223372036854775808\""},
      {"-1.50", "-1.50"},
      {"\u22121.5", "-1.5"},
      {"1E+3", "1e3"},
      {"1e999", "\"1e999\""},
      {"007", "\"007\""},
      {"+4930", "\"+4930\""},
      {"192.168.100.200", "\"192.168.100.200\""},
      {"TRUE", "true"},
      {"null", "null"},
      {"NaN", "\"NaN\""},
      {R"("{""a"": [1]}")", R"({"a": [1]})"},
      {"[draft]", "\"[draft]\""},
      {"'12", "\"12\""},
      {"'=1+1", "\"=1+1\""},
      {"=1+1", "\"=1+1\""},
      {"'Tis", "\"'Tis\""},
      {"\" a\r\nb \"", R"(" a\r\nb ")"},
      {"\"Hi\" she said", R"("\"Hi\" she said")"},
      {"5\" disk", R"("5\" disk")"},
  };
  for (const auto& [cell, json] : cells) EXPECT_EQ(Csv("vector,x\n1," + cell), "[1] x=" + json);
}

TEST_F(TextReaderTest, TellsNumberIdsFromTextsAndRefusesRoundedOnes) {
  EXPECT_EQ(Csv("id,vector\n18446744073709551615,1\n007,1\n'7,1\n2301.00120,1"),
            "18446744073709551615 [1] | <007> [1] | <7> [1] | <2301.00120> [1]");
  for (const std::string id :
       {"9007199254740992.0", "-7.0", "1.23457E+11", "-1", "18446744073709551616"}) {
    EXPECT_THAT(Csv("id,vector\n" + id + ",1"), HasSubstr("line 2: \"id\" is \"" + id));
    EXPECT_EQ(Csv("id,vector\n" + id + ",1", {.text_columns = {"id"}}), "<" + id + "> [1]");
  }
}

TEST_F(TextReaderTest, SettlesTheDecimalMarkOrAsks) {
  EXPECT_EQ(Csv("vector;n\n1;1.234\n1;2,5"), "[1] n=1234 | [1] n=2.5");
  EXPECT_EQ(Csv("vector;n\n1;1.234\n1;2.5"), "[1] n=1.234 | [1] n=2.5");
  EXPECT_EQ(Csv("vector;n;m\n1;1.234;0,5"), "[1] n=1234 m=0.5");
  EXPECT_EQ(Csv("vector;n\n1;1,234"), "[1] n=1.234");
  EXPECT_EQ(Csv("vector,n\n1,1.234"), "[1] n=1.234");
  EXPECT_EQ(Csv("vector,n\n1,\"1,2\"\n1,\"1,2,3\""), R"([1] n="1,2" | [1] n="1,2,3")");
  EXPECT_EQ(Csv("x,y\n\"0,5\",\"1,234\"", {.coordinate_columns = {"x", "y"}}), "[0.5, 1.234]");

  EXPECT_THAT(Csv("vector;n\n1;1.234"), HasSubstr("line 2: \"n\" is \"1.234\", which may be"));
  EXPECT_THAT(Csv("vector,n\n1,\"1,234\""), HasSubstr("--decimal-mark"));
  EXPECT_THAT(Csv("vector,n\n1,\"1,5\""), HasSubstr("1.5 or a text"));
  EXPECT_EQ(Csv("vector;n\n1;1.234", {.decimal_mark = ','}), "[1] n=1234");
  EXPECT_EQ(Csv("vector;n\n1;1.234", {.decimal_mark = '.'}), "[1] n=1.234");
}

TEST_F(TextReaderTest, ChoosesColumnsByOptions) {
  const std::string table = "Report\nsku,id,d0,d1,zip,emb\na,5,1,2,10115,[9]\n";
  const std::string lines = R"({"sku": "a", "id": 5, "d0": 1, "d1": 2, "zip": 10115, "emb": [9]})";
  const std::pair<ReadOptions, std::string> cases[] = {
      {{.vector_column = "EMB"}, R"(5 [9] sku="a" d0=1 d1=2 zip=10115)"},
      {{.id_column = "sku", .vector_column = "emb", .payload_columns = {"id", "zip"}},
       "<a> [9] id=5 zip=10115"},
      {{.coordinate_columns = {"d1", "d0"}, .no_payload = true}, "5 [2, 1]"},
      {{.coordinate_columns = {"d0..zip"}, .no_payload = true}, "5 [1, 2, 10115]"},
      {{.no_id_column = true, .coordinate_columns = {"d*"}, .text_columns = {"zip"}},
       R"([1, 2] sku="a" id=5 zip="10115" emb=[9])"},
  };
  for (const auto& [options, expected] : cases) {
    EXPECT_EQ(Csv(table, options), expected);
    EXPECT_EQ(Jsonl(lines, options), expected);
  }
  EXPECT_THAT(Csv(table), HasSubstr(R"(line 2: there is no "vector" or "embedding" among "sku")"));
  EXPECT_THAT(Csv(table, {.vector_column = "emb", .payload_columns = {"zap"}}),
              HasSubstr("--payload-columns names \"zap\""));
  EXPECT_THAT(Csv(table, {.coordinate_columns = {"id..d1"}}), EndsWith("\"id\", the id"));
  EXPECT_THAT(Csv(table, {.coordinate_columns = {"sku"}}), HasSubstr("line 3: \"sku\" is \"a\""));
}

TEST_F(TextReaderTest, ReadsATableWithoutAHeaderOnlyWhenTold) {
  EXPECT_THAT(Csv("0.5,2\n3,4\n"), HasSubstr("--no-header"));
  for (const char* file : {"0.5,2\n3,4\n", "0,5;2\n3;4\n", " 0.5  2 \n3 4\n", "0.5\t2\n3\t4\n"}) {
    EXPECT_EQ(Csv(file, {.no_header = true}), "[0.5, 2] | [3, 4]") << file;
  }
  EXPECT_EQ(Csv("the 1 2\n", {.id_column = "1", .no_header = true}), "<the> [1, 2]");
  EXPECT_EQ(Csv("x\t[1, 2, 3, 4]\n", {.vector_column = "2", .no_header = true}),
            "[1, 2, 3, 4] 1=\"x\"");
}

TEST_F(TextReaderTest, RefusesARowOfTotalsButNotAPointThatLooksLikeOne) {
  const std::string table = "id,x,y\na,0.1,2\nb,0.2,3\n";
  const ReadOptions options = {.coordinate_columns = {"x", "y"}};
  EXPECT_THAT(Csv(table + "Total,0.3,5", options), HasSubstr("line 4: this row holds the totals"));
  EXPECT_THAT(Csv(table + "total,0.3,6", options), EndsWith("<total> [0.3, 6]"));
  EXPECT_THAT(Csv(table + "c,0.3,5", options), EndsWith("<c> [0.3, 5]"));
}

TEST_F(TextReaderTest, NotesWhatItAssumedOrLeftOut) {
  Csv("id,vector,x\n1,1,é\n2,1,b\n");
  EXPECT_THAT(notes_, IsEmpty());
  Csv("vector,x\n1,Gr\xF6\xDF"
      "e\n");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("Windows-1252, so line 2 has \"1,Größe\"")));
  Csv("vector,zip\n1,10115\n1,01067\n");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("texts (\"01067\" on line 3)")));
  EXPECT_EQ(Csv(",vector\n5,1\n"), "[1]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("first column has no name")));
  EXPECT_EQ(Csv(",vector\n5,1\n", {.id_column = ""}), "5 [1]");
}

TEST_F(TextReaderTest, AsksForTheCodePageOfOtherScripts) {
  const std::string samples[][3] = {{"windows-1251", "\xCC\xE8\xF0", "Мир"},
                                    {"windows-1250",
                                     "Wroc\xB3"
                                     "aw",
                                     "Wrocław"},
                                    {"gbk", "\xD6\xD0", "中"},
                                    {"cp932", "\x83\x5C", "ソ"}};
  for (const auto& [encoding, bytes, text] : samples) {
    EXPECT_THAT(Csv("vector,x\n1," + bytes), HasSubstr("is not UTF-8; give the file's encoding"));
    EXPECT_EQ(Csv("vector,x\n1," + bytes, {.encoding = encoding}), "[1] x=\"" + text + "\"");
  }
  EXPECT_THAT(Csv("vector\n1", {.encoding = "runes"}), HasSubstr("--encoding is \"runes\""));
}

TEST_F(TextReaderTest, NamesTheLineAndCauseInABrokenTable) {
  const std::string top = "id,vector,x\n1,1 2,\"a\nb\"\n\n";
  const std::pair<std::string, std::string> cases[] = {
      {top + "2,1 2 3,c", "line 5: the vector has 3 values but that of line 2 has 2"},
      {top + "2,1 2", "line 5: the row has 2 cells but line 1 has 3"},
      {top + "2,[1,2],c", "line 5: the row has 4 cells but line 1 has 3; put quotes"},
      {top + "2,1 2,c,", "line 5: the row has 4 cells"},
      {top + ",1 2,c", "line 5: \"id\" is empty"},
      {top + "Total,,9", "line 5: \"vector\" is \"\""},
      {top + "2,1 2,\"c\n3,1 2,d\n", "line 5: the quote before"},
      {top + "2,1 2,\"c\n3,1 2,\"d\"\n", "line 5: the quotes around"},
      {top + "2,1 2,é\n3,1 2,\xE9", "line 6: the text \"3,1 2,\\xe9\" is not UTF-8 but line 5 is"},
      {top + "2,1 2,\xE9\n3,1 2,é", "line 6: the text \"3,1 2,é\" is UTF-8 but line 5 is not"},
      {"\xFF\xFE" + Widen(top, 2, false) + "2", "line 5: the text is not valid UTF-16LE"},
      {"id,vector,x,x\n1,1,2,3", "line 1: the header has \"x\" twice"},
      {"vector,Embedding\n1,2", "line 1: there is both \"vector\" and \"Embedding\""},
      {"vector,,x\n1,2,3", "line 2: column 2 holds \"2\" but has no name"},
      {"id,vector\n", "the file has no rows"},
      {"\n\n", "the file has no rows"},
      {std::string(client::kMaxRowBytes + 1, 'x'), "line 1: the line is longer than 16 MiB"},
  };
  for (const auto& [file, error] : cases) EXPECT_THAT(Csv(file), HasSubstr("a.csv: " + error));
}

TEST_F(TextReaderTest, CountsLinesAndCharactersAcrossBuffers) {
  // An odd row length puts every byte of a row, in turn, at the end of a buffer.
  std::string file = "\xEF\xBB\xBFvector,x\r\n";
  constexpr int kRows = 70000;
  for (int i = 0; i < kRows; ++i) file += "1,日\r\n";
  EXPECT_THAT(Csv(file + "x,y\r\n"), HasSubstr("line " + std::to_string(kRows + 2) + ": \"vector"));
}

TEST_F(TextReaderTest, ReadsJsonLinesTheSameHoweverTheyWereSaved) {
  const std::string expected =
      R"(7 [0.5, -0.0] n=9007199254740993 o={"a":[1.0,null,{}],"b":"é"} | <7> [1, 2])";
  const std::string first = R"({"id": 7, "vector": [5e-1, -0], "n": 9007199254740993, )"
                            R"("o": {"a": [1.0, null, {}], "b": "\u00e9"}})";
  const std::string second = R"({"Embedding": "[1. 2.]", "ID": "7"})";
  for (const std::string& file :
       {absl::StrCat(first, "\n", second),
        absl::StrCat("\xEF\xBB\xBF", first, "\r\n \r\n", second, "\r\n\r\n"),
        "\xFF\xFE" + Widen(absl::StrCat(first, "\r\n", second), 2, false)}) {
    EXPECT_EQ(Jsonl(file), expected);
  }
  EXPECT_EQ(Jsonl(R"({"a\":": "[1]\\", "b": [[2], {"c": [3]}], "vector": [4, 5], "d": [6]})"),
            R"([4, 5] a":="[1]\\" b=[[2],{"c":[3]}] d=[6])");
  EXPECT_EQ(Jsonl("{\"x\": 1, \"xx\": 2}\n{\"xx\": 4, \"x\": 3}", {.coordinate_columns = {"x*"}}),
            "[1, 2] | [3, 4]");
}

TEST_F(TextReaderTest, NamesTheLineAndCauseInBrokenJsonLines) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"id": 2, "vector": [1])", "invalid JSON at byte 24"},
      {R"({"id": 2, "vector": [1]} x)", "invalid JSON"},
      {R"({"n": nan})", "invalid JSON at byte 8"},
      {R"({NaN: 1})", "invalid JSON at byte 2"},
      {R"({"id": NaN, "vector": [1]})", "\"id\" is NaN but must be"},
      {R"({"vector": [1]})", "this row has no id but line 1 has one"},
      {R"({"id": 2})", "there is no \"vector\""},
      {R"({"id": -2, "vector": [1]})", "\"id\" is -2 but must be"},
      {R"({"id": 2.5, "vector": [1]})", "\"id\" is 2.5 but must be"},
      {R"({"id": 18446744073709551616, "vector": [1]})", "\"id\" is 18446744073709551616"},
      {R"({"id": 2, "vector": [null]})", R"("vector"[0] is "null" but must be a number)"},
      {R"({"id": 2, "vector": 1})", "\"vector\" is 1 but must be a list"},
      {R"({"id": 2, "vector": [1], "id": 3})", "the object repeats the key \"id\""},
      {R"([{"id": 2, "vector": [1]})", "the file is cut short inside its JSON array"},
      {"{\"id\": 2, \"vector\": [1]\n{\"id\": 3}", "invalid JSON at byte 24"},
  };
  for (const auto& [line, cause] : cases) {
    EXPECT_THAT(Jsonl("{\"id\": 1, \"vector\": [1]}\n\n" + line), HasSubstr("line 3: " + cause));
  }
}

TEST_F(TextReaderTest, RefusesOptionsThatCannotApply) {
  EXPECT_THAT(Jsonl("{}", {.delimiter = ';'}), HasSubstr("only for CSV and TSV"));
  EXPECT_THAT(Read("a.fvecs", Vecs<float>(1, {1}), {.id_column = "id"}), HasSubstr("no columns"));
}

TEST_F(TextReaderTest, ReadsOrRefusesAnyDamagedFile) {
  const std::string table =
      "T\nid;vector;x\n1;\"array([1, 2])\";1.234,5\n'2;[3 4];\"[\"\"é\"\"]\"\n";
  const std::string lines = "{\"id\": 1, \"vector\": [1, 2], \"x\": {\"é\": [null]}}\n";
  const std::string symbols("\"',;.[](){}\r\n \t-e1\xFF\0", 20);
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    std::string file = round % 2 == 0 ? table : lines;
    for (int i = 0; i < 3; ++i) {
      const size_t at = random() % file.size();
      file.replace(at, random() % 2, 1, symbols[random() % symbols.size()]);
    }
    const std::string result = round % 2 == 0 ? Csv(file) : Jsonl(file);
    EXPECT_THAT(result,
                ::testing::AnyOf(HasSubstr(": line "), HasSubstr("]"), HasSubstr("no rows")))
        << file;
  }
}

}  // namespace
}  // namespace svgdb::testing
