// The svgdb binary against a real server.

#include <algorithm>
#include <cmath>

#include "tests/client/sample_files.h"
#include "tests/e2e/cli_fixture.h"

namespace svgdb::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::StartsWith;

class CliTest : public CliFixture {
 protected:
  std::string Fvecs(int dimension, const Floats& values) const {
    return WriteFile(dir_.path() / "a.fvecs", Vecs(dimension, values));
  }

  void StoreThreePoints() const {
    Create(2);
    const char* payloads[] = {R"({"doc": "a", "n": 0})", R"({"doc": "a", "n": 1})",
                              R"({"doc": "b", "n": 2})"};
    Store({{0, {0, 0}}, {1, {0.25F, 0}}, {2, {3, 4}}}, [&](uint64_t id) { return payloads[id]; });
  }
};

TEST_F(CliTest, ManagesCollectionsAndAliases) {
  EXPECT_EQ(Svgdb({"create", "count", "--dimension", "3", "--metric", "cosine"}),
            "Created \"count\".\n");
  Svgdb({"alias", "set", "list", "count"});
  EXPECT_EQ(Svgdb({"alias", "list"}), "ALIAS  COLLECTION\nlist   count\n");
  EXPECT_THAT(Svgdb({"collections"}), HasSubstr("\ncount  3          cosine  0 "));
  EXPECT_THAT(Svgdb({"info", "count"}), HasSubstr("\nmetric         cosine\n"));
  EXPECT_THAT(Svgdb({"--json", "info", "list"}),
              StartsWith(R"({"name": "count", "dimension": 3, "metric": "cosine", )"
                         R"("vectors_on_disk": false, "points": 0, "aliases": ["list"], )"));
  Svgdb({"alias", "remove", "list"});
  EXPECT_EQ(Svgdb({"alias", "list", "--json"}), "");
  EXPECT_EQ(Svgdb({"drop", "count", "--json"}), "{\"dropped\": \"count\"}\n");
  EXPECT_EQ(Svgdb({"collections", "--json"}), "");
}

TEST_F(CliTest, ShowsTheServersVersionAndKernel) {
  const auto server = Unwrap(client().DescribeServer());
  EXPECT_THAT(server.kernel(), ::testing::Not(::testing::IsEmpty()));
  EXPECT_THAT(Svgdb({"version"}), HasSubstr(server.kernel()));
  EXPECT_EQ(Svgdb({"--version"}), "svgdb " + server.version() + "\n");
}

TEST_F(CliTest, ImportsTheSameRowsTwiceAsOnePointAnId) {
  const Points points = RandomPoints(4100, 1);
  const std::string file = Fvecs(kDimension, Flatten(points));
  EXPECT_THAT(Svgdb({"import", "c", file, "--metric", "dot"}), StartsWith("Imported 4100 points"));
  const ProcessResult again = Process(Command({"import", "c", file, "--json"})).Wait();
  EXPECT_EQ(again.exit_code, 0);
  EXPECT_THAT(again.out, HasSubstr(R"("imported": 4100)"));
  EXPECT_THAT(again.err, HasSubstr("replaced 4100 points"));
  EXPECT_TRUE(Stored() == points);

  ExpectFailure({"import", "c", file, "--metric", "l2"}, "uses dot");
  ExpectFailure({"import", "c", Fvecs(2, {1, 2})}, "2 values but collection \"c\" takes 24");
}

TEST_F(CliTest, ImportNumbersRowsFromTheFirstId) {
  const std::string file = Fvecs(1, {5, 6});
  Svgdb({"import", "c", file, "--first-id", "010"});
  ExpectFailure({"import", "c", file, "--first-id", "18446744073709551615"}, "row 1");
  EXPECT_EQ(Stored(), Points({{10, {5}}, {11, {6}}}));
}

TEST_F(CliTest, AFailedImportSaysWhichRowAndWhatIsStored) {
  Floats values(9000, 1);
  values[2500] = NAN;
  ExpectFailure({"import", "c", Fvecs(1, values)}, "a.fvecs: row 2500: ");
  ExpectFailure({"import", "c", Fvecs(1, values)}, "; rows 0 to 1999 and 4000 to 5999 were stored");
  EXPECT_EQ(Count(), 4000);

  const std::filesystem::path cut = dir_.path() / "cut.fvecs";
  WriteFile(cut, Vecs(1, Floats(2100, 1)) + "x");
  ExpectFailure({"import", "d", cut},
                "row 2100: the file is cut short inside this row; rows 0 to 1999 were stored");
  WriteFile(cut, Vecs(1, Floats(5, 1)) + "x");
  ExpectFailure({"import", "e", cut}, "no rows were stored");
  ExpectFailure({"info", "e"}, "\"e\"");
}

TEST_F(CliTest, DrawsProgressOnATerminal) {
  ProcessOptions options = Command({"import", "c", Fvecs(1, {1, 2})});
  options.terminal = true;
  EXPECT_THAT(Process(options).Wait().err, HasSubstr("100%  2 rows"));
}

TEST_F(CliTest, SearchPrintsALineAQuery) {
  StoreThreePoints();
  const std::string file = Fvecs(2, {0, 0, 3, 5});
  EXPECT_EQ(
      Svgdb({"search", "c", file, "-k", "2", "--window", "5", "--max-distance", "1", "--json"}),
      R"({"hits": [{"id": 0, "distance": 0}, {"id": 1, "distance": 0.25}]})"
      "\n"
      R"({"hits": [{"id": 2, "distance": 1}]})"
      "\n");
  EXPECT_EQ(Svgdb({"search", "c", file, "-k", "1"}),
            "QUERY  ID  DISTANCE\n"
            "0      0   0\n"
            "1      2   1\n");
}

TEST_F(CliTest, SearchSplitsAFileToStayWithinTheLimits) {
  Create(1);
  Store({{7, {0}}});
  Floats queries;
  std::string expected;
  for (int i = 0; i < 100; ++i) {
    queries.push_back(i);
    expected += R"({"hits": [{"id": 7, "distance": )" + std::to_string(i) + "}]}\n";
  }
  EXPECT_EQ(Svgdb({"search", "c", Fvecs(1, queries), "-k", "16384", "--json"}), expected);
  queries[70] = INFINITY;
  ExpectFailure({"search", "c", Fvecs(1, queries), "-k", "16384"}, "a.fvecs: row 70: ");
}

TEST_F(CliTest, SearchTakesEveryOption) {
  StoreThreePoints();
  EXPECT_EQ(Svgdb({"search", "c", "--id", "0", "--filter", R"({"n": {"$ne": 1}})", "--fields", "n",
                   "--with-vector", "--json"}),
            R"({"hits": [{"id": 2, "distance": 5, "vector": [3, 4], "payload": {"n": 2}}]})"
            "\n");
  EXPECT_EQ(Svgdb({"search", "c", "--vector", "[0, 0]", "--group-by", "doc", "--group-size", "2",
                   "-k", "1", "--with-payload"}),
            "GROUP  ID  DISTANCE  PAYLOAD\n"
            "\"a\"    0   0         {\"doc\": \"a\", \"n\": 0}\n"
            "\"a\"    1   0.25      {\"doc\": \"a\", \"n\": 1}\n");
  EXPECT_THAT(Svgdb({"search", "c", "--vector", "[3. 4.]", "--group-by", "doc", "-k", "1",
                     "--exact", "--explain", "--json"}),
              StartsWith(R"({"groups": [{"key": "b", "hits": [{"id": 2, "distance": 0}]}], )"
                         R"("explanation": {"plan": "scan", "matches": 3, )"));
  EXPECT_EQ(Svgdb({"search", "c", "--vector", "-1,0", "--max-distance", "-0.5", "--json"}),
            "{\"hits\": []}\n");
}

TEST_F(CliTest, TellsEveryIdFromEveryOther) {
  Create(1);
  for (const char* id : {"7", "\"7\"", "007", "a", "b", "[a,b]", "18446744073709551615"}) {
    Svgdb({"upsert", "c", id, "--vector", "[1]"});
  }
  EXPECT_EQ(Svgdb({"delete", "c", "[a,b]"}), "Deleted 1 point.\n");
  EXPECT_EQ(Svgdb({"scroll", "c"}),
            "ID                    PAYLOAD\n"
            "7                     {}\n"
            "18446744073709551615  {}\n"
            "\"007\"                 {}\n"
            "\"7\"                   {}\n"
            "\"a\"                   {}\n"
            "\"b\"                   {}\n");
  EXPECT_EQ(Svgdb({"get", "c", "\"7\"", "8", "7", "--no-vector", "--json"}),
            "{\"id\": \"7\", \"payload\": {}}\n{\"id\": 7, \"payload\": {}}\n");
}

TEST_F(CliTest, PrintsValuesExactlyAndNoControlCharacter) {
  Create(4);
  const std::string vector = "[0.1, -0.0, 1e-45, 16777215]";
  const std::string payload = R"({"\u001b[2J": "\u009b\n", "n": 9007199254740993})";
  Svgdb({"upsert", "c", "\x1b]0;x\a", "--vector", vector, "--payload", payload});
  EXPECT_EQ(
      Svgdb({"get", "c", "\x1b]0;x\a", "--json"}),
      R"({"id": "\u001b]0;x\u0007", "vector": )" + vector + ", \"payload\": " + payload + "}\n");
  EXPECT_THAT(Svgdb({"scroll", "c"}), HasSubstr(R"("\u001b]0;x\u0007"  )" + payload));
}

TEST_F(CliTest, ChangesPayloadsAndDeletesByIdsOrFilter) {
  StoreThreePoints();
  EXPECT_EQ(Svgdb({"payload", "set", "c", "0", "2", "--payload", R"({"x": 1})"}),
            "Updated 2 points.\n");
  Svgdb({"payload", "remove", "c", "--filter", R"({"x": 1})", "--fields", "doc,n"});
  Svgdb({"payload", "set", "c", "2", "--replace", "--payload", R"({"y": 2})"});
  Svgdb({"payload", "clear", "c", "1"});
  EXPECT_EQ(Svgdb({"scroll", "c"}), "ID  PAYLOAD\n0   {\"x\": 1}\n1   {}\n2   {\"y\": 2}\n");
  EXPECT_EQ(Svgdb({"count", "c", "--filter", R"({"y": 2})"}), "1\n");
  EXPECT_EQ(Svgdb({"delete", "c", "--filter", R"({"y": 2})", "--json"}), "{\"deleted\": 1}\n");
  EXPECT_EQ(Svgdb({"count", "c", "--json"}), "{\"count\": 2}\n");
}

TEST_F(CliTest, ScrollFollowsTheCursor) {
  Svgdb({"import", "c", Fvecs(1, Floats(2500, 1))});
  EXPECT_EQ(std::ranges::count(Svgdb({"scroll", "c", "--json"}), '\n'), 2500);
  EXPECT_THAT(Svgdb({"scroll", "c", "--limit", "1001", "--with-vector", "--json"}),
              ::testing::EndsWith("{\"id\": 1000, \"vector\": [1], \"payload\": {}}\n"));
}

TEST_F(CliTest, FailsWithOneLineAndChangesNothing) {
  StoreThreePoints();
  const std::pair<Words, std::string> cases[] = {
      {{}, "a command is missing"},
      {{"serach", "c"}, "serach"},
      {{"alias"}, "svgdb alias --help"},
      {{"create", "d"}, "--dimension"},
      {{"create", "d", "--dimension", "2", "--metric", "l3"}, "l2|cosine|dot"},
      {{"count", "a\nb"}, "a\\nb"},
      {{"count", "c", "--filter", "{"}, "not valid JSON"},
      {{"count", "c", "--timeout", "0"}, "above zero"},
      {{"get", "c"}, "at least one id"},
      {{"get", "c", "\xff"}, "not UTF-8"},
      {{"get", "c", "\"7"}, "not a JSON string"},
      {{"get", "c", "18446744073709551616"}, "for a text id"},
      {{"delete", "c"}, "either by ids or by --filter"},
      {{"delete", "c", "1", "--filter", R"({"n": 1})"}, "either by ids or by --filter"},
      {{"delete", "c", "1", "--dry-run"}, "--dry-run"},
      {{"delete", "c", "--filter", "{}"}, "empty"},
      {{"delete", "c", "--filter", R"({"n": 1})", "--filter", R"({"n": 2})"}, "--filter"},
      {{"payload", "remove", "c", "1"}, "--fields"},
      {{"import", "c", dir_.path() / "absent.npy"}, "absent.npy"},
      {{"search", "c"}, "FILE, --vector, --vectors or --id"},
      {{"search", "c", "--id", "0", "-k", "-1"}, "not negative"},
      {{"search", "c", "--id", "0", "-k", "4294967297"}, "smaller"},
      {{"search", "c", "--id", "0", "--group-size", "2"}, "--group-by"},
      {{"search", "c", "--vector", "[1, , 2]"}, "--vector[1]"},
      {{"upsert", "c", "5", "--vector", "[1]"}, "vector"},
  };
  for (const auto& [words, cause] : cases) ExpectFailure(words, cause);
  EXPECT_EQ(Count(), 3);
}

TEST_F(CliTest, PrefersTheServerFlagToTheEnvironment) {
  const ClosedPort port;
  ExpectFailure({"--server", port.address(), "collections"}, "not reachable at " + port.address());
}

TEST_F(CliTest, IgnoresAProxyForLoopback) {
  const ClosedPort proxy;
  ProcessOptions options = Command({"collections"});
  for (const std::string name : {"http_proxy", "https_proxy", "grpc_proxy"}) {
    options.environment.push_back(name + "=http://" + proxy.address());
  }
  EXPECT_EQ(Process(options).Wait().exit_code, 0);
}

}  // namespace
}  // namespace svgdb::testing
