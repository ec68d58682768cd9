#include "client/formats/vector_writer.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <random>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/formats/vector_reader.h"
#include "tests/client/sample_files.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace svgdb::testing {
namespace {

namespace fs = std::filesystem;
using client::JsonString;
using client::Row;
using ::testing::HasSubstr;
using Rows = std::vector<Row>;

// Joins pieces that mean something to a reader or a spreadsheet.
std::string AwkwardText(std::mt19937& random) {
  constexpr const char* kPieces[] = {
      "'", "\"", ",",    ";",    "\t", "\n", "\r", " ",      "=",        "+",         "-",
      "@", "1",  "234",  "0",    ".",  "e",  "[",  "]",      "{}",       "é",         "\uFEFF",
      "|", "id", "TRUE", "null", "A1", "\\", "＝", "vector", "payload.", "Embedding", "\x1b"};
  std::string text;
  for (size_t n = random() % 5; n > 0; --n) text += kPieces[random() % std::size(kPieces)];
  return text;
}

float AnyFiniteFloat(std::mt19937& random) {
  for (;;) {
    const auto value = std::bit_cast<float>(static_cast<uint32_t>(random()));
    if (std::isfinite(value)) return value;
  }
}

Rows AwkwardRows(unsigned seed) {
  std::mt19937 random(seed);
  std::vector<std::string> names(6);
  for (std::string& name : names) name = AwkwardText(random);
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  constexpr const char* kValues[] = {"null",  "true",  "-9223372036854775808",
                                     "1.234", "1.0",   "-0.0",
                                     "[]",    "1e-07", R"({"a":[1,";=1","\n"]})"};
  Rows rows(1 + random() % 40);
  for (Row& row : rows) {
    const std::string text = AwkwardText(random);
    row.id = text.empty() ? client::RowId(UINT64_MAX - random()) : text;
    row.vector = {AnyFiniteFloat(random), AnyFiniteFloat(random), -0.0F, 7.038531e-26F, 1e-45F};
    for (const std::string& name : names) {
      if (random() % 4 == 0) continue;
      row.payload.push_back({name, random() % 4 == 0 ? kValues[random() % std::size(kValues)]
                                                     : JsonString(AwkwardText(random))});
    }
  }
  return rows;
}

size_t HeapBytes() {
  const struct mallinfo2 heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

class VectorWriterTest : public ::testing::Test {
 protected:
  absl::Status Write(const std::string& name, const Rows& rows, size_t dimension) const {
    const auto writer =
        client::VectorWriter::Create(Path(name), *client::FormatOfPath(name), dimension);
    absl::Status status = writer.status();
    for (const Row& row : rows) {
      if (status.ok()) status = (*writer)->Write(row);
    }
    return status.ok() ? (*writer)->Finish() : status;
  }

  std::string Written(const std::string& name, const Rows& rows) const {
    EXPECT_THAT(Write(name, rows, rows[0].vector.size()), IsOk());
    return ReadFile(Path(name));
  }

  Rows Read(const std::string& name) const {
    const auto reader = Unwrap(client::VectorReader::Open(Path(name)));
    Rows rows;
    while (const Row* row = Unwrap(reader->Next())) {
      std::ranges::sort(rows.emplace_back(*row).payload, {}, &client::Field::name);
    }
    return rows;
  }

  fs::path Path(const std::string& name) const { return dir_.path() / name; }

  TempDir dir_;
};

TEST_F(VectorWriterTest, TextFormatsReadBackAsTheSameRows) {
  for (unsigned seed = 0; seed < 150; ++seed) {
    const Rows rows = AwkwardRows(seed);
    for (const char* name : {"a.csv", "a.tsv", "a.jsonl"}) {
      SCOPED_TRACE("seed " + std::to_string(seed) + ":\n" + Written(name, rows));
      const Rows read = Read(name);
      ASSERT_EQ(read.size(), rows.size());
      for (size_t i = 0; i < rows.size(); ++i) {
        ASSERT_EQ(read[i].id, rows[i].id) << i;
        ASSERT_EQ(LittleEndian(read[i].vector), LittleEndian(rows[i].vector)) << i;
        ASSERT_TRUE(read[i].payload == rows[i].payload) << i;
      }
    }
  }
}

TEST_F(VectorWriterTest, TextsInAnotherProgramsNotationReadBackAsTexts) {
  constexpr const char* kTexts[] = {"['a']", "{'a': 1}", "(1, 2)", "t",
                                    "f",     "{a,b}",    "\\N",    "a\\nb",
                                    "None",  "NaN",      "\"open", "x\n2\t[1]\ty\""};
  for (const size_t dimension : {1, 2}) {
    for (const char* first : kTexts) {
      for (const char* second : {"t", "\\N", "{a,b}"}) {
        const Rows rows = {{.id = uint64_t{1},
                            .vector = std::vector<float>(dimension, 1),
                            .payload = {{"a", JsonString(first)}, {"b", JsonString(second)}}}};
        for (const char* name : {"a.csv", "a.tsv"}) {
          const std::string file = Written(name, rows);
          const Rows read = Read(name);
          ASSERT_EQ(read.size(), 1) << file;
          EXPECT_TRUE(read[0].payload == rows[0].payload) << file;
        }
      }
    }
  }
}

TEST_F(VectorWriterTest, RefusesAFormatThatIsOnlyRead) {
  EXPECT_THAT(std::string(Write("a.vec", {}, 1).message()), HasSubstr("only imported"));
  EXPECT_FALSE(fs::exists(Path("a.vec")));
}

TEST_F(VectorWriterTest, WritesAndReadsInMemoryThatDoesNotGrowWithTheFile) {
  constexpr uint64_t kRows = 20000;
  // Each file is over 5 MB.
  constexpr size_t kAllowedBytes = 2U << 20U;
  Row row{.vector = std::vector<float>(64, 0.25F), .payload = {{"text", "\"some words\""}}};
  for (const char* name : {"a.csv", "a.jsonl", "a.npy"}) {
    const size_t before = HeapBytes();
    auto writer = Unwrap(client::VectorWriter::Create(Path(name), *client::FormatOfPath(name), 64));
    for (uint64_t id = 0; id < kRows; ++id) {
      row.id = id;
      ASSERT_THAT(writer->Write(row), IsOk());
    }
    EXPECT_LT(HeapBytes(), before + kAllowedBytes) << name;
    ASSERT_THAT(writer->Finish(), IsOk());

    const auto reader = Unwrap(client::VectorReader::Open(Path(name)));
    for (uint64_t id = 0; id < kRows; ++id) ASSERT_NE(Unwrap(reader->Next()), nullptr);
    EXPECT_LT(HeapBytes(), before + kAllowedBytes) << name;
  }
}

TEST_F(VectorWriterTest, WritesPlainTablesAndLines) {
  const Rows rows = {{uint64_t{7}, {0.1F, 2}, {{"name", "\"a, b\""}}},
                     {"7", {3, 4}, {{"id", "-5"}, {"name", "\"it's\""}}}};
  EXPECT_EQ(Written("a.csv", rows),
            "id,vector,name,payload.id\n7,\"[0.1, 2]\",\"a, b\",\n'7,\"[3, 4]\",it's,-5\n");
  EXPECT_EQ(Written("a.jsonl", rows),
            "{\"id\": 7, \"vector\": [0.1, 2], \"name\": \"a, b\"}\n"
            "{\"id\": \"7\", \"vector\": [3, 4], \"payload.id\": -5, \"name\": \"it's\"}\n");
}

TEST_F(VectorWriterTest, NoIdNameOrTextStartsACellAsAFormula) {
  const std::pair<std::string, std::string> cases[] = {
      {"=1+1", "'=1+1"},         {"+A1", "'+A1"},         {"-A1", "'-A1"},
      {"@SUM(A1)", "'@SUM(A1)"}, {" =A1", "' =A1"},       {"＝A1", "'＝A1"},
      {"'=A1", "''=A1"},         {"\tx", "\"'\tx\""},     {"\rx", "\"'\rx\""},
      {"a,=A1", "\"a,=A1\""},    {"a;=A1", "\"a;'=A1\""}, {"a\n=A1", "\"a\n'=A1\""}};
  for (const auto& [text, cell] : cases) {
    EXPECT_EQ(Written("a.csv", {{text, {-1}, {{text, JsonString(text)}}}}),
              absl::StrCat("id,vector,", cell, "\n", cell, ",[-1],", cell, "\n"));
  }
}

TEST_F(VectorWriterTest, WritesTheBytesOfEachBinaryFormat) {
  const Rows rows = {{uint64_t{0}, {0, 1, 2}}, {"a", {3, 4, 255}}};
  const std::vector<float> values = {0, 1, 2, 3, 4, 255};
  std::string dictionary = "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }";
  dictionary.resize(117, ' ');
  EXPECT_EQ(Written("a.npy", rows), NpyHeader(dictionary + "\n") + LittleEndian(values));
  EXPECT_EQ(Written("a.idx", rows), Idx(0x0D, {2, 3}, BigEndian(values)));
  EXPECT_EQ(Written("a.fvecs", rows), Vecs(3, values));
  EXPECT_EQ(Written("a.bvecs", rows), Vecs<uint8_t>(3, {0, 1, 2, 3, 4, 255}));
  EXPECT_THAT(Written("a.npy.gz", rows), ::testing::StartsWith("\x1f\x8b"));
  EXPECT_EQ(Unwrap(client::ReadVectorFile(Path("a.npy.gz"))).values, values);

  ASSERT_THAT(Write("a.npy", {}, 3), IsOk());
  EXPECT_EQ(Unwrap(client::ReadVectorFile(Path("a.npy"))).dimension, 3);
}

TEST_F(VectorWriterTest, AFailureLeavesTheOldFileAndNothingElse) {
  WriteFile(Path("a.bvecs"), "old");
  for (const float value : {0.5F, -1.0F, 256.0F}) {
    EXPECT_THAT(Write("a.bvecs", {{uint64_t{1}, {1}}, {"b", {value}}}, 1).ToString(),
                HasSubstr("point \"b\" has the value"));
  }
  Row wide{uint64_t{1}, {1}};
  for (int i = 0; i < 16383; ++i) wide.payload.push_back({std::to_string(i), "1"});
  EXPECT_THAT(Write("a.csv", {wide}, 1).ToString(), HasSubstr("more than 16384 columns"));
  EXPECT_THAT(Write("absent/a.csv", {}, 1).ToString(), HasSubstr("absent/a.csv: cannot write"));
  EXPECT_EQ(ReadFile(Path("a.bvecs")), "old");
  EXPECT_EQ(std::distance(fs::directory_iterator(dir_.path()), {}), 1);
}

TEST_F(VectorWriterTest, ReportsAFullDisk) {
  const auto writer =
      Unwrap(client::VectorWriter::Create("/dev/full", client::FileFormat::kCsv, 1));
  ASSERT_THAT(writer->Write({uint64_t{1}, {1}}), IsOk());
  EXPECT_THAT(writer->Finish().ToString(), HasSubstr("No space left"));
}

TEST_F(VectorWriterTest, ReplacesAFileBehindItsLinkAndKeepsItPrivate) {
  constexpr auto kPrivate = fs::perms::owner_read | fs::perms::owner_write;
  fs::permissions(WriteFile(Path("real"), "old"), kPrivate);
  fs::create_symlink("real", Path("a.csv"));
  ASSERT_THAT(Write("a.csv", {}, 1), IsOk());
  EXPECT_EQ(ReadFile(Path("real")), "id,vector\n");
  EXPECT_EQ(fs::status(Path("real")).permissions(), kPrivate);
}

}  // namespace
}  // namespace svgdb::testing
