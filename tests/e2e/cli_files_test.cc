// svgdb import and export of users' files, against a real server.

#include "absl/strings/str_cat.h"
#include "tests/client/sample_files.h"
#include "tests/e2e/cli_fixture.h"

namespace svgdb::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::StartsWith;

class CliFilesTest : public CliFixture {
 protected:
  std::string Path(const std::string& name) const { return dir_.path() / name; }

  std::string File(const std::string& name, const std::string& bytes) const {
    return WriteFile(Path(name), bytes);
  }

  // Every bit and type of every point.
  std::string Dump(const std::string& collection) const {
    return Svgdb({"scroll", collection, "--with-vector", "--json"});
  }

  // Returns the notes of a command that must succeed.
  std::string NotesOf(const Words& words) const {
    const ProcessResult result = Process(Command(words)).Wait();
    EXPECT_EQ(result.exit_code, 0) << result.err;
    return result.err;
  }

  // Runs a shell script in which "$0" is svgdb.
  void Shell(const std::string& script) const {
    ProcessOptions options = Command({});
    options.command.insert(options.command.begin(), {"/bin/sh", "-ec", script});
    const ProcessResult result = Process(options).Wait();
    EXPECT_EQ(result.exit_code, 0) << result.err;
  }
};

// Rows with the ids `first` to `last`, and vectors of one value.
std::string CsvRows(int first, int last, int value) {
  std::string rows;
  for (int id = first; id <= last; ++id) absl::StrAppend(&rows, id, ",[", value, "]\n");
  return rows;
}

TEST_F(CliFilesTest, ExportThenImportGivesBackTheSamePoints) {
  Create();
  Store(RandomPoints(2100, 1), [](uint64_t id) { return absl::StrCat(R"({"n": )", id, "}"); });
  std::string vector = "-0.0 1e-45 1e16 7.038531e-26";
  for (size_t i = 4; i < kDimension; ++i) vector += " 0.1";
  const std::pair<const char*, const char*> points[] = {
      {"18446744073709551615", R"({"n": 1.0, "id": "x", "Vector": [1], "": "", "payload": {}})"},
      {"\"7\"", R"({"n": "7", "big": 9007199254740993, "tiny": 5e-324, "t": "true", "z": null})"},
      {"007", R"({"t": " a,\"b\";\r\n\tc\u0000 ", "=A1": {"a": [1, 2.0, "1,5", {"b": false}]}})"},
      {"=cmd|' /C calc'!A0", R"({"t": "-2+3", "n": -1e300, "é": "'=日本", "z": "[1]"})"},
      {"\"1.0\"", "{}"}};
  for (const auto& [id, payload] : points) {
    Svgdb({"upsert", "c", id, "--vector=" + vector, "--payload", payload});
  }
  const std::string original = Dump("c");
  for (const std::string name : {"a.csv", "a.tsv", "a.jsonl", "a.csv.gz"}) {
    EXPECT_THAT(Svgdb({"export", "c", Path(name)}), StartsWith("Exported 2105 points from \"c\""));
    NotesOf({"import", name, Path(name)});
    EXPECT_TRUE(Dump(name) == original) << name;
  }
}

TEST_F(CliFilesTest, BinaryFormatsKeepTheVectorsAndSayWhatTheyDrop) {
  const Points points = RandomPoints(50, 2);
  Svgdb({"import", "source", File("in.fvecs", Vecs(kDimension, Flatten(points)))});
  for (const std::string name : {"a.npy", "a.fvecs.gz", "a.idx"}) {
    EXPECT_THAT(Svgdb({"export", "source", Path(name), "--json"}), HasSubstr(R"("exported": 50)"));
    Svgdb({"import", "c", Path(name)});
    EXPECT_TRUE(Stored() == points) << name;
    Svgdb({"drop", "c"});
  }
  Svgdb({"delete", "source", "3"});
  EXPECT_THAT(NotesOf({"export", "source", Path("a.npy")}), HasSubstr("holds only the vectors"));
}

TEST_F(CliFilesTest, ExportsAFilteredPartThroughAPipe) {
  Svgdb({"import", "c", File("a.csv", "id,vector,a,b\n1,[1],x,1\n2,[2],y,2\n")});
  EXPECT_EQ(
      Svgdb({"export", "c", "-", "--format", "tsv", "--filter", R"({"b": 2})", "--fields", "a"}),
      "id\tvector\ta\n2\t[2]\ty\n");
  Shell(R"("$0" export c /dev/stdout --format jsonl | "$0" import d - --format jsonl)");
  EXPECT_EQ(Dump("d"), Dump("c"));
}

TEST_F(CliFilesTest, ImportsASpreadsheetWithEveryFlag) {
  const std::string file = File("a.dat",
                                "Export\r\n\r\nsku:x:y:zip:city:skip\r\n"
                                "a:1,5:1.000:10115:\xCC\xE8\xF0:1\r\n");
  const Words reading = {
      "--format",   "csv",          "--delimiter",          ":",  "--decimal-mark", "comma",
      "--encoding", "windows-1251", "--coordinate-columns", "x,y"};
  Words import = {"import",    "c",
                  file,        "--id-column",
                  "sku",       "--payload-columns",
                  "zip..city", "--text-columns",
                  "zip",       "--vectors-on-disk"};
  import.insert(import.end(), reading.begin(), reading.end());
  Svgdb(import);
  EXPECT_EQ(Dump("c"),
            R"({"id": "a", "vector": [1.5, 1000], "payload": {"city": "Мир", "zip": "10115"}})"
            "\n");
  EXPECT_THAT(Svgdb({"info", "c"}), HasSubstr("on disk"));

  Words search = {"search", "c", file, "--json"};
  search.insert(search.end(), reading.begin(), reading.end());
  EXPECT_EQ(Svgdb(search), "{\"hits\": [{\"id\": \"a\", \"distance\": 0}]}\n");
}

TEST_F(CliFilesTest, NumbersRowsThatHaveNoIds) {
  Svgdb({"import", "c", File("a.txt", "1 2\n\n3 4\n"), "--no-header"});
  const std::string file = File("a.jsonl", R"({"id": "a", "v": [5, 6]})");
  ExpectFailure({"import", "c", file, "--vector-column", "v", "--first-id", "9"}, "file has ids");
  Svgdb({"import", "c", file, "--vector-column", "v", "--first-id", "9", "--no-id-column",
         "--no-payload"});
  EXPECT_EQ(Stored(), Points({{0, {1, 2}}, {1, {3, 4}}, {9, {5, 6}}}));
}

TEST_F(CliFilesTest, SaysHowManyPointsAnImportReplaced) {
  Svgdb({"import", "c", File("a.csv", "vector\n[1]\n[2]\n")});
  EXPECT_THAT(NotesOf({"import", "c", File("b.csv", "vector\n[3]\n[4]\n[5]\n")}),
              ::testing::AllOf(HasSubstr("replaced 2 points and added 1"), HasSubstr("--append")));
  EXPECT_THAT(NotesOf({"import", "c", File("c.csv", "id,vector\n2,[6]\n9,[7]\n")}),
              HasSubstr("replaced 1 point and added 1"));
  EXPECT_EQ(Stored(), Points({{0, {3}}, {1, {4}}, {2, {6}}, {9, {7}}}));
}

TEST_F(CliFilesTest, AppendAndSeveralFilesNumberOn) {
  const std::string table = File("a.csv", "vector\n[1]\n[2]\n");
  const std::string array = File("b.fvecs", Vecs<float>(1, {3}));
  EXPECT_THAT(Svgdb({"import", "c", table, array, "--append"}), StartsWith("Imported 3 points"));
  Svgdb({"import", "c", File("c.csv", "id,vector\n7,[4]\n"), array});
  Svgdb({"delete", "c", "1"});
  Svgdb({"import", "c", "--append", table});
  EXPECT_EQ(Stored(), Points({{0, {1}}, {2, {3}}, {7, {4}}, {8, {3}}, {9, {1}}, {10, {2}}}));
  ExpectFailure({"import", "c", table, "--append", "--first-id", "3"}, "not both");
  ExpectFailure({"import", "c"}, "FILE is required");
}

TEST_F(CliFilesTest, AppendFindsTheHighestIdBeyondOnePageAndBeforeTextIds) {
  Svgdb({"import", "c", File("a.csv", "id,vector\n" + CsvRows(1, 17000, 1))});
  Svgdb({"upsert", "c", "text", "--vector", "1"});
  const std::string file = File("b.csv", "vector\n[2]\n");
  Svgdb({"import", "c", file, "--append"});
  EXPECT_THAT(Svgdb({"get", "c", "17001", "--json"}), HasSubstr("[2]"));
  Svgdb({"upsert", "c", "18446744073709551615", "--vector", "1"});
  ExpectFailure({"import", "c", file, "--append"}, "the id would be above");
}

TEST_F(CliFilesTest, AFailureAmongSeveralFilesSaysWhichAreStored) {
  const std::string good = File("a.csv", "vector\n[1]\n");
  ExpectFailure({"import", "c", good, Path("absent.csv")}, "absent.csv: there is no such file");
  ExpectFailure({"info", "c"}, "\"c\"");
  ExpectFailure({"import", "c", good, File("b.json", "[[2], [NaN]]"), good},
                "b.json: record 2: vector[0] is nan");
  ExpectFailure({"import", "c", good, File("c.csv", "vector\n[1 2]\n"), "--append"},
                "the 1 before it was stored whole, and none after it; --first-id 2 gives");
  EXPECT_EQ(Count(), 2);
}

TEST_F(CliFilesTest, TheOptionsThatNotesNameMakeValuesFilterable) {
  const std::string file = File("a.tsv", "a\t{x,y}\t31 Jan, 2024\t$12.50\tone\\ntwo\t[1,2]\n");
  const Words names = {"--column-names", "_id,tags,day,price,text,embedding"};
  const std::string notes = NotesOf({"import", "d", file, names[0], names[1]});
  for (const char* option :
       {"--id-column _id", "--date-format 'day=%d %b, %Y'", "--number-columns price"}) {
    EXPECT_THAT(notes, HasSubstr(option));
  }
  Svgdb({"import", "c", file, names[0], names[1], "--id-column", "_id", "--dialect", "postgres",
         "--quoting", "backslash", "--date-format", "day=%d %b, %Y", "--number-columns", "price"});
  EXPECT_EQ(Svgdb({"scroll", "c", "--json", "--filter", R"({"tags": "y", "price": {"$gt": 12}})"}),
            R"({"id": "a", "payload": {"day": "2024-01-31", "price": 12.5, "tags": ["x", "y"], )"
            R"("text": "one\ntwo"}})"
            "\n");
}

TEST_F(CliFilesTest, TheLastRowOfARepeatedIdCounts) {
  const std::string file = File("a.csv", "id,vector\n" + CsvRows(0, 1999, 1) + CsvRows(5, 5, 2));
  EXPECT_THAT(NotesOf({"import", "c", file}), HasSubstr("2001 rows gave 2000 points"));
  EXPECT_EQ(Stored().at(5), Floats{2});
}

TEST_F(CliFilesTest, AFailedImportNamesTheLineAndWhatIsStored) {
  const std::string top = "Title\n\nid,vector\n" + CsvRows(1, 2500, 1);
  ExpectFailure({"import", "c", File("a.csv", top + "x,[1 2]\n")},
                "a.csv: line 2504: the vector has 2 values but that of line 4 has 1; lines 4 to "
                "2003 were stored");
  EXPECT_EQ(Count(), 2000);
  ExpectFailure({"import", "c", File("a.csv", top + "x,[nan]\n")}, "line 2504: vector[0] is nan");
  ExpectFailure({"search", "c", File("a.csv", "vector\n\n[1]\n[inf]\n")}, "a.csv: line 4: ");

  ExpectFailure({"import", "d", File("a.jsonl", R"({"vector": [1], "n": 9223372036854775808})")},
                "line 1: the payload holds the integer 9223372036854775808");
  ExpectFailure({"import", "d", File("a.jsonl", R"({"vector": [1], "n": [1,,2]})")},
                "line 1: the payload is not valid JSON");
  ExpectFailure({"import", "d", File("a.csv", "id,vector\n")}, "no rows; no rows were stored");
  ExpectFailure({"info", "d"}, "\"d\"");
}

TEST_F(CliFilesTest, RefusesBadFlagsAndKeepsTheOldExport) {
  const std::string file = File("a.csv", "vector\n[1]\n");
  Svgdb({"import", "c", file});
  const std::pair<Words, std::string> cases[] = {
      {{"export", "absent", file}, "absent"},
      {{"export", "c", file, "--filter", "{"}, "not valid JSON"},
      {{"export", "c", file, "--format", "xlsx"}, "csv|tsv|jsonl"},
      {{"export", "c", Path("a.xlsx")}, "shows no format"},
      {{"export", "c", dir_.path(), "--format", "csv"}, "directory"},
      {{"import", "c", file, "--delimiter", "ab"}, "one character"},
      {{"import", "c", file, "--decimal-mark", "dot"}, "point or comma"},
      {{"import", "c", file, "--dialect", "sql"}, "plain, python or postgres"},
      {{"import", "c", file, "--quoting", "single"}, "double, none or backslash"},
      {{"import", "c", file, "--date-format", "DD/MM/YYYY"}, "%d/%m/%Y"},
      {{"import", "c", file, "--id-column", "a", "--no-id-column"}, "not both"},
  };
  for (const auto& [words, cause] : cases) ExpectFailure(words, cause);
  EXPECT_EQ(ReadFile(file), "vector\n[1]\n");
}

}  // namespace
}  // namespace svgdb::testing
