// The quoting of tables, and cells in Python's and PostgreSQL's notation.

#include "tests/client/text_reader_fixture.h"

namespace svgdb::testing {
namespace {

using client::Dialect;
using client::Quoting;
using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

using TableDialectTest = TextReaderFixture;

// Repeats a row beyond the sample that the reader examines before it starts.
std::string ManyTimes(const std::string& row) {
  std::string rows;
  for (int i = 0; i < 1500; ++i) rows += row;
  return rows;
}

TEST_F(TableDialectTest, AStrayQuoteInTsvSwallowsNoRows) {
  EXPECT_EQ(Tsv("a\tvector\n\"x\t[1]\ny\t[2]\nz\"\t[3]\n"),
            R"([1] a="\"x" | [2] a="y" | [3] a="z\"")");
  EXPECT_EQ(Tsv("vector\ta\r\n[1]\t\"x\r\n\r\n[2]\ty\"\r\n[3]\t\"\r\n"),
            R"([1] a="\"x" | [2] a="y\"" | [3] a="\"")");
  EXPECT_EQ(Tsv("a\tb\tvector\n\"x\ty\"\t[1]\n"), R"([1] a="\"x" b="y\"")");
  EXPECT_EQ(Tsv("a\tx\n\"\t1\n\"\t2\n", {.coordinate_columns = {"x"}}),
            R"([1] a="\"" | [2] a="\"")");
  EXPECT_EQ(Tsv("\" 1 2\n' 3 4\n", {.id_column = "1", .no_header = true}),
            "<\"> [1, 2] | <'> [3, 4]");
  EXPECT_THAT(Tsv("a\tvector\n" + ManyTimes("w\t[0]\n") + "\"x\t[1]\ny\"\t[2]\n"),
              EndsWith(R"([1] a="\"x" | [2] a="y\"")"));
}

TEST_F(TableDialectTest, KeepsQuotesAroundACellOnlyIfTheWriterDoesNotQuote) {
  EXPECT_EQ(Tsv("vector\ta\n[1]\t\"x\"\n[2]\t5\" disk\n"), R"([1] a="\"x\"" | [2] a="5\" disk")");
  EXPECT_THAT(notes_, IsEmpty());
  EXPECT_EQ(Tsv("vector\ta\n[1]\t\"x\"\n[2]\t\"y\n\nz\"\n"), R"([1] a="x" | [2] a="y\n\nz")");
  EXPECT_THAT(notes_, IsEmpty());
  const std::string in_doubt = "vector\ta\n[1]\t\"x\"\n";
  EXPECT_EQ(Tsv(in_doubt), R"([1] a="x")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--quoting none")));
  EXPECT_EQ(Tsv(in_doubt, {.quoting = Quoting::kNone}), R"([1] a="\"x\"")");
}

TEST_F(TableDialectTest, AsksAboutAQuotedCellThatHoldsWholeRows) {
  const std::string file = "a,vector\n\"x,[1]\ny,[2]\nz\",[3]\n";
  EXPECT_THAT(Csv(file), AllOf(HasSubstr("line 2: a quote opens here and closes on line 4"),
                               HasSubstr("--quoting none")));
  EXPECT_EQ(Csv(file, {.quoting = Quoting::kNone}), R"([1] a="\"x" | [2] a="y" | [3] a="z\"")");
  EXPECT_EQ(Csv(file, {.quoting = Quoting::kDouble}), R"([3] a="x,[1]\ny,[2]\nz")");
  EXPECT_THAT(Tsv("\"a\"\tvector\n\"x\t[1]\nz\"\t[3]\n"), HasSubstr("--quoting none"));
}

TEST_F(TableDialectTest, ReadsContainersAsPythonPrintsThem) {
  const std::pair<std::string, std::string> cells[] = {
      {"[None, True, -1.5e-07, 'a']", R"([null,true,-1.5e-07,"a"])"},
      {"('a',)", R"(["a"])"},
      {"{'a', 'b'}", R"(["a","b"])"},
      {"set()", "[]"},
      {"frozenset({1})", "[1]"},
      {"{1: (2, 3), None: {}}", R"({"1":[2,3],"null":{}})"},
      {R"(['\t\x7f\u00e9\U0001f600\101\'\\'])", R"(["\t\u007fé😀A'\\"])"},
      {"[[1. 2.] [3. 4.e-01]]", "[[1.0,2.0],[3.0,4.0e-01]]"},
      {"array(['a', 'b'], dtype='<U1')", R"(["a","b"])"},
      {"[np.str_('a'), np.float32(0.5), np.False_, Decimal('1.5')]", R"(["a",0.5,false,1.5])"},
      {"[datetime.date(2024, 1, 2), datetime.datetime(2024, 1, 2, 3, 4)]",
       R"(["2024-01-02","2024-01-02T03:04:00"])"},
      {"{'a': nan, 'b': [inf, 1], 'c': np.float64(nan)}", R"({"b":[null,1]})"},
  };
  for (const auto& [cell, json] : cells) EXPECT_EQ(Tsv("vector\tx\n1\t" + cell), "[1] x=" + json);
}

TEST_F(TableDialectTest, LeavesTextThatOnlyLooksLikePython) {
  const std::string deep = std::string(5000, '[') + "'a'" + std::string(5000, ']');
  for (const std::string cell : {"(2019)", "(1,234)", "[citation needed]", "[1-2]", "[007]",
                                 "{name}", "['a'] or ['b']", "[b'a']", deep.c_str()}) {
    EXPECT_EQ(Tsv("vector\tx\n1\t" + cell), "[1] x=\"" + cell + "\"");
  }
  const std::string prose = "vector\tx\n1\t['a']\n2\twords\n";
  EXPECT_EQ(Tsv(prose), R"([1] x="['a']" | [2] x="words")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--dialect python")));
  EXPECT_EQ(Tsv(prose, {.dialect = Dialect::kPython}), R"([1] x=["a"] | [2] x="words")");
  EXPECT_EQ(Tsv("vector\tx\n1\t['a']", {.dialect = Dialect::kPlain}), R"([1] x="['a']")");
  EXPECT_THAT(notes_, IsEmpty());
}

TEST_F(TableDialectTest, ReadsNoneOnlyAmongContainers) {
  EXPECT_EQ(Tsv("vector\tx\ty\n1\tNone\tNone\n2\t['a']\tNone\n3\tnan\tnan\n"),
            R"([1] x=null y="None" | [2] x=["a"] y="None" | [3] y="nan")");
}

TEST_F(TableDialectTest, ReadsACopyFileThatAnotherProgramSavedWithQuotes) {
  EXPECT_EQ(Csv("a,b,vector\n\"t\",\"{x}\",\"[1]\"\n\"\",\"\",\"[2]\"\n"),
            R"([1] a=true b=["x"] | [2])");
  EXPECT_EQ(Tsv("a\tb\tvector\n\"x\\n\"\"y\"\"\"\t\\N\t[1]\n"), R"([1] a="x\\n\"y\"")");
  EXPECT_THAT(notes_, ::testing::Contains(HasSubstr("--quoting backslash")));
}

TEST_F(TableDialectTest, NotesAPayloadThatNumPyShortened) {
  EXPECT_EQ(Tsv("vector\tx\n1\t[1 2 ... 9]"), R"([1] x="[1 2 ... 9]")");
  EXPECT_THAT(notes_, ElementsAre(AllOf(HasSubstr("column \"x\""), HasSubstr(".tolist()"))));
}

TEST_F(TableDialectTest, TakesAFileForAnExportOnlyIfAnExportCouldBeJustSo) {
  EXPECT_EQ(Csv("id,vector,x\n1,\"[1, 2]\",['a']\n"), R"(1 [1, 2] x="['a']")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--dialect python")));
  EXPECT_EQ(Csv("id,vector,x\n1,\"[1.0, 2.0]\",['a']\n"), R"(1 [1, 2] x=["a"])");
  EXPECT_EQ(Csv("id,vector,x,a\n1,\"[1, 2]\",['a'],3\n"), R"(1 [1, 2] x=["a"] a=3)");
  EXPECT_EQ(Tsv("id\tvector\tx\n1\t[1, 2]\t['a']\n"), R"(1 [1, 2] x=["a"])");
}

TEST_F(TableDialectTest, ReadsEveryEscapeOfCopy) {
  EXPECT_EQ(Tsv("a\tb\tvector\n\\b\\f\\n\\r\\t\\v\\\\\\101\\x42\\303\\251\t\\N\t[1]\n\\.\n"),
            R"([1] a="\u0008\u000c\n\r\t\u000b\\ABé")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--dialect plain")));
  EXPECT_EQ(Csv("a,vector\nx\\,\\\ny,[1\\,2]\n", {.quoting = Quoting::kBackslash}),
            R"([1, 2] a="x,\ny")");
  EXPECT_THAT(Tsv("a\tb\tvector\n\\377\t\\N\t[1]\n"), HasSubstr("line 2: the escapes in"));
  EXPECT_THAT(Tsv("id\tvector\n\\N\t[1,2]\n"), HasSubstr("every row needs an id"));
  const client::ReadOptions postgres = {.dialect = Dialect::kPostgres};
  EXPECT_EQ(Csv("a,b,vector\n\\N,\"\",[1]\n", postgres), R"([1] b="")");
  EXPECT_EQ(Csv("a,b,vector\n\\N,,[1]\n", postgres), R"([1] a="\\N")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("writes NULL as an empty cell")));
  // \d is not an escape of COPY, so this writer left its backslashes as they were.
  EXPECT_EQ(Tsv("a\tb\tvector\nC:\\dir\\new\t\\N\t[1]\n"), R"([1] a="C:\\dir\\new")");
}

TEST_F(TableDialectTest, NamesTheOptionWhereOneMarkOfPostgresLeavesDoubt) {
  const std::string cells[][3] = {{"t", R"("t")", "true"},
                                  {"{a,b}", R"("{a,b}")", R"(["a","b"])"},
                                  {"{1,2}", R"("{1,2}")", "[1,2]"},
                                  {"a\\nb", R"("a\\nb")", R"("a\nb")"}};
  for (const auto& [cell, as_typed, as_meant] : cells) {
    const std::string file = "x\tvector\n" + cell + "\t[1,2]\n";
    EXPECT_EQ(Tsv(file), "[1, 2] x=" + as_typed);
    EXPECT_THAT(notes_, ElementsAre(HasSubstr("--dialect postgres")));
    EXPECT_EQ(Tsv(file, {.dialect = Dialect::kPostgres}), "[1, 2] x=" + as_meant);
    EXPECT_THAT(notes_, IsEmpty());
  }
  Tsv("x\tvector\n" + ManyTimes("a\t[1]\n") + "\\N\t[1]\n");
  EXPECT_THAT(notes_, ElementsAre(AllOf(HasSubstr("line 1502"), HasSubstr("--dialect postgres"))));
  Csv("sex,vector\nf,[1]\nm,[2]\n");
  EXPECT_THAT(notes_, IsEmpty());
}

TEST_F(TableDialectTest, NamesTheOptionsForAFileThatStartsWithARow) {
  for (const char* file : {"7\tsome words\t[1,2]\n", "7,some words,\"[1,2]\"\n"}) {
    EXPECT_THAT(Csv(file), EndsWith("3 columns with --column-names, or give --no-header "
                                    "--vector-column 3"));
    EXPECT_EQ(Csv(file, {.id_column = "1", .no_header = true}), R"(7 [1, 2] 2="some words")");
    EXPECT_EQ(Csv(file, {.column_names = {"id", "a", "v"}}), R"(7 [1, 2] a="some words")");
    EXPECT_THAT(Csv(file, {.column_names = {"id", "vector"}}), HasSubstr("--column-names has 2"));
  }
  EXPECT_EQ(Csv("[1],\n[2],x\n", {.no_header = true}), R"([1] | [2] 2="x")");
}

}  // namespace
}  // namespace svgdb::testing
