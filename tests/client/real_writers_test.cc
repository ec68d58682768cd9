// The files in tests/data/writers, which pandas, PostgreSQL, gensim, mongoexport and an earlier
// release wrote.

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <string>

#include "client/formats/vector_reader.h"
#include "tests/support/status_matchers.h"

namespace svgdb::testing {
namespace {

using Json = nlohmann::json;

Json ExpectedPoints(const std::filesystem::path& folder) {
  Json points = Json::array();
  std::ifstream file(folder / "expected.jsonl");
  for (std::string line; std::getline(file, line);) {
    Json point = Json::parse(line);
    point["vector"] = point["vector"].get<std::vector<float>>();
    points.push_back(point);
  }
  return points;
}

Json PointsOfFile(const std::filesystem::path& path, const client::ReadOptions& options) {
  Json points = Json::array();
  const auto reader = Unwrap(client::VectorReader::Open(path, options));
  while (const client::Row* row = Unwrap(reader->Next())) {
    Json point = {{"vector", row->vector}, {"payload", Json::object()}};
    if (row->id) std::visit([&](const auto& id) { point["id"] = id; }, *row->id);
    for (const client::Field& field : row->payload) {
      // pandas writes a missing value as null in JSON, and as nothing in CSV.
      if (field.json != "null") point["payload"][field.name] = Json::parse(field.json);
    }
    points.push_back(point);
  }
  return points;
}

// Only the files that do not name their columns get `column_names`.
void ExpectAllFilesAlike(const std::string& writer, int files, client::ReadOptions options = {},
                         const std::vector<std::string>& column_names = {}) {
  const auto folder = std::filesystem::path(SVGDB_TEST_DATA) / "writers" / writer;
  const Json expected = ExpectedPoints(folder);
  ASSERT_FALSE(expected.empty());
  int found = 0;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string stem = entry.path().stem();
    if (stem == "expected") continue;
    SCOPED_TRACE(entry.path());
    const bool nameless = stem.ends_with("no_header") || stem == "values";
    options.column_names = nameless ? column_names : std::vector<std::string>();
    EXPECT_EQ(PointsOfFile(entry.path(), options).dump(), expected.dump());
    ++found;
  }
  EXPECT_EQ(found, files);
}

TEST(RealWritersTest, EveryFormOfADataFrameGivesItsPoints) {
  ExpectAllFilesAlike("pandas", 19, {},
                      {"id", "text", "tags", "meta", "flag", "price", "embedding"});
}

TEST(RealWritersTest, EveryFormOfPostgresCopyGivesTheTablesPoints) {
  ExpectAllFilesAlike(
      "postgres", 7, {},
      {"id", "text", "code", "ok", "tags", "grid", "flags", "n", "meta", "embedding"});
}

TEST(RealWritersTest, EveryFormOfWordVectorsGivesTheWordsAsIds) {
  ExpectAllFilesAlike("gensim", 4);
}

TEST(RealWritersTest, EveryFormOfMongoexportGivesTheDocuments) {
  ExpectAllFilesAlike("mongodb", 4, {.id_column = "_id"});
}

TEST(RealWritersTest, ExportsOfTheFirstReleaseKeepTheirTexts) {
  ExpectAllFilesAlike("export-1", 3);
}

}  // namespace
}  // namespace svgdb::testing
