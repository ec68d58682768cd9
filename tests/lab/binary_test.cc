#include <gmock/gmock.h>

#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>
#include <string>

#include "absl/strings/str_split.h"
#include "harness/process.h"
#include "tests/lab/plain_set.h"
#include "tests/support/temp_dir.h"

namespace svgdb {
namespace {

using namespace svgdb::testing;
using ::testing::AllOf;
using ::testing::HasSubstr;

Adjacency ParseEdges(const std::string& text) {
  Adjacency lists;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream numbers(line);
    lists.emplace_back(std::istream_iterator<NodeId>(numbers), std::istream_iterator<NodeId>());
  }
  return lists;
}

class LabTest : public ::testing::Test {
 protected:
  std::string Path(const std::string& name) const { return directory_.path() / name; }

  void Write(const std::string& name, const std::string& bytes) const {
    std::ofstream(Path(name), std::ios::binary) << bytes;
  }

  std::string Read(const std::string& name) const {
    return (std::ostringstream() << std::ifstream(Path(name)).rdbuf()).str();
  }

  void WriteFvecs(const Vectors& points) const {
    std::string bytes;
    for (const Vector& point : points) {
      const auto dimension = static_cast<int32_t>(point.size());
      bytes.append(reinterpret_cast<const char*>(&dimension), sizeof(dimension));
      bytes.append(reinterpret_cast<const char*>(point.data()), point.size() * sizeof(float));
    }
    Write("in.fvecs", bytes);
  }

  // A word that starts with @ names a file in the test's directory.
  ProcessResult Run(const std::string& words) const {
    std::vector<std::string> command = absl::StrSplit("graph " + words, ' ');
    for (std::string& word : command) {
      if (word.starts_with('@')) word = Path(word.substr(1));
    }
    command.insert(command.begin(), SVGDB_LAB);
    return Process({.command = command}).Wait();
  }

  ProcessResult Graph(const std::string& options) const {
    return Run("@in.fvecs --edges @edges " + options);
  }

  void ExpectRefusal(const std::string& options, int exit_code, const std::string& message) const {
    const ProcessResult result = Graph(options);
    EXPECT_EQ(result.exit_code, exit_code) << options;
    EXPECT_THAT(result.err, HasSubstr(message)) << options;
    EXPECT_FALSE(std::filesystem::exists(Path("edges"))) << options;
  }

 private:
  TempDir directory_;
};

TEST_F(LabTest, EveryOptionReachesItsRule) {
  const PlainSet set(Gaussian(50, 6, 1));
  WriteFvecs(set.points);
  const std::pair<const char*, RuleOptions> cases[] = {
      {"svg", {}},
      {"svg --sigma 5 --certify", {.certify = true, .sigma = 5}},
      {"svg --width 2 --per-node", {.width = 2, .per_node = true}},
      {"svg --solver descent", {.solver = Solver::kDescent}},
      {"svg --solver multiplicative --iterations 5",
       {.solver = Solver::kMultiplicative, .iterations = 5}},
      {"svg-l0", {.rule = Rule::kSvgL0, .max_degree = 32}},
      {"svg-l0 --max-degree 4 --rounds 2 --nearness 0",
       {.rule = Rule::kSvgL0, .max_degree = 4, .rounds = 2, .nearness = 0}},
      {"svg-l0 --residual-search live",
       {.rule = Rule::kSvgL0, .residual_search = ResidualSearch::kLive}},
      {"kernel --sigma 1", {.rule = Rule::kKernel}},
      {"mrng --pool 6", {.rule = Rule::kMrng, .pool = 6}},
      {"vamana --alpha 1.4", {.rule = Rule::kVamana, .alpha = 1.4}},
      {"ssg --angle 50", {.rule = Rule::kSsg, .angle_degrees = 50}}};
  for (const auto& [words, options] : cases) {
    ASSERT_EQ(Graph(std::string("--rule ") + words).exit_code, 0) << words;
    EXPECT_EQ(ParseEdges(Read("edges")), set.Build(options)) << words;
  }
}

TEST_F(LabTest, ReportsTheDegreeAndRecallOfTheEdgesThatItWrote) {
  const std::pair<const char*, PlainSet> cases[] = {
      {"l2", PlainSet(Gaussian(60, 6, 2))},
      {"cosine", PlainSet(Gaussian(60, 6, 2), ExactMetric::kCosine)},
      {"dot", PlainSet(Gaussian(60, 6, 2), ExactMetric::kDot)},
      {"l1", PlainSet(Gaussian(60, 6, 2), ExactMetric::kL1)},
      {"hamming", PlainSet(Bits(60, 32, 2), ExactMetric::kHamming)}};
  for (const auto& [metric, set] : cases) {
    WriteFvecs(set.points);
    const auto report = nlohmann::json::parse(
        Graph(std::string("--rule svg-l0 --max-degree 4 --windows 1,5 --json --metric ") + metric)
            .out);
    const Adjacency lists = ParseEdges(Read("edges"));
    double edges = 0;
    for (const std::vector<NodeId>& list : lists) edges += list.size();
    EXPECT_EQ(report["degree"]["mean"].get<double>(), edges / 60) << metric;
    const auto& searches = report["navigability"];
    EXPECT_EQ(searches[0]["pairs"].get<int>(), 3600);
    EXPECT_EQ(searches[0]["recall"].get<double>(), set.GreedyRecall(lists)) << metric;
    EXPECT_GT(searches[1]["recall"].get<double>(), set.GreedyRecall(lists)) << metric;
  }
}

TEST_F(LabTest, TheSigmaThatItChoseGivesTheSameGraphAgain) {
  WriteFvecs(Gaussian(60, 6, 3));
  const auto report = nlohmann::json::parse(Graph("--rule svg --json").out);
  const std::string edges = Read("edges");
  ASSERT_EQ(Graph("--rule svg --sigma " + report["sigma"].dump()).exit_code, 0);
  EXPECT_EQ(Read("edges"), edges);
}

TEST_F(LabTest, ReadsTextFilesWithTheClisOptionsAndWritesToStandardOutput) {
  Write("in.csv", "name;x;y\na;0;0\nb;1;0\nc;2,5;0\n");
  Write("in.txt", "{\"vector\": [0, 0]}\n{\"vector\": [1, 0]}\n{\"vector\": [2.5, 0]}\n");
  for (const std::string input : {"@in.csv --coordinate-columns x,y", "@in.txt --format jsonl"}) {
    const ProcessResult result = Run(input + " --rule mrng --edges - --pairs 6");
    EXPECT_EQ(result.out, "1\n0 2\n1\n") << result.err;
    EXPECT_THAT(result.err, AllOf(HasSubstr("mean 1.33, from 1 to 2"),
                                  HasSubstr("1.0000 at window 1: 6 of 6 sampled pairs")));
  }
}

TEST_F(LabTest, DrawsTheEdgesTheSearchAndADecisionRegion) {
  WriteFvecs({{0, 0}, {1, 0}, {2, 0}, {2, 2}});
  ASSERT_EQ(Graph("--rule svg --sigma 1 --picture @a.svg --path 0,2 --decision 1").exit_code, 0);
  EXPECT_THAT(Read("a.svg"), AllOf(HasSubstr("M24.0,616.0L320.0,616.0"),
                                   HasSubstr("points='24.0,616.0 320.0,616.0 616.0,616.0 '"),
                                   ::testing::ContainsRegex("id='decision'[^>]* d='M[0-9]")));
}

TEST_F(LabTest, RefusesBadOptionsByName) {
  WriteFvecs(Grid(3));
  ExpectRefusal("--sigma 1", 2, "--rule is required");
  ExpectRefusal("--rule hnsw", 2, "svg|svg-l0|kernel|mrng|vamana|ssg");
  for (const std::string sigma : {"0", "-1", "nan", "inf", "wide"})
    ExpectRefusal("--rule svg --sigma " + sigma, 2, "--sigma is \"" + sigma);
  ExpectRefusal("--rule mrng --max-degree 0", 2, "--max-degree is \"0\" but must be from 1");
  ExpectRefusal("--rule mrng --windows 1,0", 2, "--windows is");
  ExpectRefusal("--rule svg --pool 5", 2, "--pool needs --rule kernel");
  ExpectRefusal("--rule svg --sigma 1 --width 1", 2, "without --sigma");
  ExpectRefusal("--rule svg --picture @a.png", 2, "ends in .svg");
  ExpectRefusal("--rule svg --picture @a.svg --path 0,9", 1, "cannot draw row 9");
  EXPECT_THAT(Run("@in.fvecs --rule svg --edges @in.fvecs").err, HasSubstr("is the input"));
  EXPECT_THAT(Run("@in.fvecs --rule svg --edges @absent/edges").err, HasSubstr("absent/edges"));
}

TEST_F(LabTest, RefusesBadVectorsByRow) {
  ExpectRefusal("--rule svg", 1, "in.fvecs");
  WriteFvecs({});
  ExpectRefusal("--rule svg", 1, "empty");
  WriteFvecs({{1, 2}, {3, 4}, {1, 2}});
  ExpectRefusal("--rule svg", 1, "rows 0 and 2 are duplicates");
  ExpectRefusal("--rule svg --metric hamming", 1, "row 0 has 2 at coordinate 1");
  WriteFvecs({{1, 2, 7}, {3, 6, 21}});
  ExpectRefusal("--rule svg --metric cosine", 1, "rows 0 and 1 are duplicates in direction");
  ExpectRefusal("--rule svg --picture @a.svg", 1, "--picture needs 2 dimensions");
  WriteFvecs({{0, 0}, {1, NAN}});
  ExpectRefusal("--rule svg", 1, "row 1 has nan");
  ExpectRefusal("--rule svg --metric cosine", 1, "row 0 is all zeros");
}

TEST_F(LabTest, RefusesSizesThatItCannotFinish) {
  WriteFvecs(Grid(32));
  ExpectRefusal("--rule svg --solver multiplicative", 1, "1024 vectors, but full SVG takes");
  ExpectRefusal("--rule svg-l0 --max-degree 600", 1, "at most 512");
  WriteFvecs(Grid(142));
  ExpectRefusal("--rule mrng", 1, "more than 20000 vectors");
}

}  // namespace
}  // namespace svgdb
