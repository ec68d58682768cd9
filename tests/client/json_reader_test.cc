// JSON that is not an object on each line: arrays, tables, and what embedding services answer.

#include "absl/strings/str_cat.h"
#include "client/formats/io/line_reader.h"
#include "tests/client/text_reader_fixture.h"

namespace svgdb::testing {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

using JsonReaderTest = TextReaderFixture;

std::string BatchLine(const std::string& id, int status, const std::string& body) {
  return absl::StrCat(R"({"id": "batch_1", "custom_id": ")", id,
                      R"(", "response": {"status_code": )", status, R"(, "body": )", body,
                      R"(}, "error": null})", "\n");
}

TEST_F(JsonReaderTest, ReadsObjectsHoweverTheyAreLaidOut) {
  const std::string a = R"({"id": 1, "vector": [1], "t": "]}\"\\"})";
  const std::string b = "{\r\n  \"id\": 2,\r\n  \"vector\": [\r\n    2\r\n  ]\r\n}";
  for (const std::string& file : {absl::StrCat("[", a, ",", b, "]"),
                                  absl::StrCat("\xEF\xBB\xBF\n[\n", a, "\n,\n", b, "\n]\n"),
                                  absl::StrCat(a, b), absl::StrCat("[", a, "]\n[]\n[", b, "]")}) {
    EXPECT_EQ(Read("a.json", file), R"(1 [1] t="]}\"\\" | 2 [2])") << file;
  }
  EXPECT_EQ(Jsonl("[[1, 2], [3, 4]]"), "[1, 2] | [3, 4]");
  EXPECT_EQ(Jsonl("[1, 2]\n[3, 4]\n"), "[1, 2] | [3, 4]");
  EXPECT_EQ(Jsonl(R"([[7, "a", [1, 2]]])"), R"([1, 2] 1=7 2="a")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--id-column 1")));
}

TEST_F(JsonReaderTest, StreamsAnArrayOnALineOfAnyLength) {
  std::string text;
  for (int i = 0; i < 20001; ++i) text += "日 ";
  const size_t rows = client::kMaxRowBytes / text.size() + 1;
  std::string file = "[";
  for (size_t i = 0; i < rows; ++i) absl::StrAppend(&file, R"({"vector":[1],"t":")", text, "\"},");
  EXPECT_THAT(Jsonl(file + R"({"vector":[1,2]}])", {.no_payload = true}),
              HasSubstr(absl::StrCat("record ", rows + 1, " on line 1: the vector has 2 values")));
}

TEST_F(JsonReaderTest, NamesThePlaceAndCauseInABrokenArrayOrTable) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"vector": {}})", "must be a list of numbers"},
      {"[]", "the file has no rows"},
      {R"([{"vector": [1]},)", "cut short"},
      {R"([{"vector": [1]}, {"vector": [)", "record 2 on line 1: invalid JSON"},
      {"[{\"vector\": [1]}\n{\"vector\": [2]}]", "line 2: invalid JSON: a comma is missing"},
      {R"([{"vector": [1]}, 7])", "is not a JSON object"},
      {R"({"vector": [[1], [2]], "a": [1]})",
       R"(the length of "a" is 1 but that of "vector" is 2)"},
      {R"({"columns": ["vector"], "data": [[[1], 2]]})", R"(the length of "data"[0] is 2)"},
      {R"({"a": [{"vector": [1]}], "b": [{"vector": [2]}]})", "both \"a\" and \"b\" hold rows"},
      {R"({"key": "a", "v": [1], "status": "new", "error": "none"})", "--vector-column"},
      {R"({"key": "a", "v": [1], "response": "yes"})", "--vector-column"},
      {R"({"id": 1, "embeddings": [[1], [2]]})", "--vector-column"},
      {R"({"vectors": [{"id": "a", "values": [1]}]})", "--vector-column"},
  };
  for (const auto& [file, error] : cases) EXPECT_THAT(Jsonl(file), HasSubstr(error)) << file;
}

TEST_F(JsonReaderTest, FindsRowsUnderAKeyAndIdsInAnIndex) {
  EXPECT_EQ(Jsonl(R"({"points": [{"id": 5, "vector": [1]}], "next": 6})"), "5 [1]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("such as \"next\", were left out")));
  EXPECT_EQ(Jsonl(R"({"vectors": [{"id": "a", "values": [1]}]})", {.vector_column = "values"}),
            "<a> [1]");
  EXPECT_EQ(Jsonl(R"({"object": "list", "data": [{"id": 5, "t": "a", "embedding": [1]}]})"),
            R"(5 [1] t="a")");
  EXPECT_EQ(Jsonl(R"({"a": {"vector": [1]}, "07": {"vector": [2]}})"), "<a> [1] | <07> [2]");
  EXPECT_EQ(Jsonl(R"({"vector": {"0": [1], "1": [2]}})"), "[1] | [2]");
  EXPECT_EQ(Jsonl(R"({"id": {"a": 5}, "vector": {"a": [1]}})"), R"(5 [1] index="a")");
  EXPECT_EQ(Jsonl(R"({"id": [5], "vector": [[1, 2]]})"), "5 [1, 2]");
  EXPECT_EQ(Jsonl(R"({"id": 5, "vector": [[1, 2]], "t": ["a"]})"), R"(5 [1, 2] t=["a"])");
  EXPECT_EQ(Jsonl(R"({"ids": ["a", "b"], "embeddings": [[1], [2]], "uris": null, "included": []})",
                  {.id_column = "ids", .vector_column = "embeddings"}),
            "<a> [1] | <b> [2]");
}

TEST_F(JsonReaderTest, TellsChromasListOfColumnsFromAColumnOfThatName) {
  EXPECT_EQ(Jsonl(R"({"vector": [[1], [2]], "n": [3, 4], "included": ["vector", "n"]})"),
            "[1] n=3 | [2] n=4");
  EXPECT_EQ(Jsonl(R"({"vector": [[1], [2]], "included": [true, "no"]})"),
            R"([1] included=true | [2] included="no")");
}

TEST_F(JsonReaderTest, ReadsAResponseInTheOrderOfItsInputs) {
  for (const char* response :
       {R"({"object": "list", "data": [{"object": "embedding", "index": 1, "embedding": [2]},
            {"index": 0, "embedding": [1]}], "model": "m", "usage": {"total_tokens": 2}})",
        R"({"object": "list", "data": [{"embedding": "AACAPw=="}, {"embedding": "AAAAQA=="}]})",
        R"({"model": "m", "embeddings": [[1], [2]], "total_duration": 5})",
        R"({"embeddings": [{"values": [1]}, {"values": [2]}]})",
        R"({"predictions": [{"embeddings": {"values": [1]}}, {"embeddings": {"values": [2]}}]})",
        R"({"embedding": {"values": [1]}} {"embedding": {"values": [2]}})"}) {
    EXPECT_EQ(Jsonl(response), "[1] | [2]") << response;
    EXPECT_THAT(notes_, IsEmpty());
  }
  EXPECT_EQ(Jsonl(R"({"id": "r", "embeddings": {"float": [[1], [2]]}, "texts": ["a", "b"]})"),
            R"([1] text="a" | [2] text="b")");
}

TEST_F(JsonReaderTest, ReadsTheOutputOfABatchJobAndReportsFailedRequests) {
  const std::string good = BatchLine("17", 200, R"({"data": [{"index": 0, "embedding": [1]}]})");
  const std::string refused = BatchLine("b", 400, R"({"error": {"message": "Too long."}})");
  const std::string expired =
      R"({"custom_id": "c", "response": null, "error": {"message": "Late."}})";
  EXPECT_EQ(Jsonl(refused + good + expired), "<17> [1]");
  EXPECT_THAT(notes_,
              ElementsAre(R"(2 requests failed and gave no point: line 1, "b", "Too long."; )"
                          R"(line 3, "c", "Late.")"));
  EXPECT_THAT(Jsonl(refused), AllOf(HasSubstr("1 request failed"), HasSubstr("Too long.")));
  EXPECT_THAT(Jsonl(BatchLine("a", 500, "null")), HasSubstr("status 500"));
  EXPECT_THAT(Jsonl(BatchLine("a", 200, R"({"choices": []})")), HasSubstr("holds no embedding"));
  EXPECT_EQ(Jsonl(good, {.no_id_column = true}), R"([1] custom_id="17")");

  EXPECT_EQ(Jsonl(BatchLine("a", 200, R"({"data": [{"embedding": [1]}, {"embedding": [2]}]})")),
            "<a/0> [1] | <a/1> [2]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("several inputs")));
}

TEST_F(JsonReaderTest, ReadsTheBatchOutputsOfOtherServices) {
  const std::string outputs[][3] = {
      {R"({"recordId": "a", "modelInput": {"inputText": "t"}, "modelOutput": {"embedding": [1]}})",
       R"({"recordId": "b", "modelInput": {}, "error": {"errorCode": 400, "errorMessage": "No."}})",
       R"(<a> [1] inputText="t")"},
      {R"({"key": "a", "response": {"embedding": {"values": [1]}}})",
       R"({"key": "b", "error": {"code": 3, "message": "No."}})", "<a> [1]"},
      {R"({"instance": {"content": "t"}, "predictions": [{"embeddings": {"values": [1]}}], "status": ""})",
       R"({"instance": {"content": ""}, "predictions": [], "status": "No."})",
       R"([1] content="t")"},
  };
  for (const auto& [good, failed, rows] : outputs) {
    EXPECT_EQ(Jsonl(absl::StrCat(good, "\n", failed)), rows);
    EXPECT_THAT(notes_, ElementsAre(AllOf(HasSubstr("1 request failed"), HasSubstr("\"No.\""))));
  }
}

TEST_F(JsonReaderTest, UnwrapsExtendedJsonOnlyInADocumentOfMongoDb) {
  const std::string rest = R"("vector": [1], "at": {"$date":"2024"}})";
  EXPECT_EQ(Jsonl(R"({"_id": 1, )" + rest), R"([1] _id=1 at="2024")");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--dialect plain"), HasSubstr("--id-column _id")));
  EXPECT_EQ(Jsonl(R"({"_id": 1, )" + rest, {.dialect = client::Dialect::kPlain}),
            R"([1] _id=1 at={"$date":"2024"})");
  EXPECT_EQ(Jsonl("{" + rest), R"([1] at={"$date":"2024"})");
}

}  // namespace
}  // namespace svgdb::testing
