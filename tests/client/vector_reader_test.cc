#include "client/formats/vector_reader.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <thread>

#include "tests/client/sample_files.h"
#include "tests/support/gzip.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace svgdb::testing {
namespace {

using client::ReadVectorFile;
using client::VectorFile;
using client::VectorReader;
using ::testing::HasSubstr;
using ::testing::StartsWith;

template <typename T>
std::vector<T> OneToSix() {
  return {1, 2, 3, 4, 5, 6};
}

std::string SixFloats() { return LittleEndian(OneToSix<float>()); }

class VectorReaderTest : public ::testing::Test {
 protected:
  absl::StatusOr<VectorFile> Read(const std::string& name, const std::string& bytes) {
    return ReadVectorFile(WriteFile(dir_.path() / name, bytes));
  }

  // Checks the file both plain and gzipped.
  void ExpectRows(const std::string& name, const std::string& bytes, size_t dimension,
                  const std::vector<float>& values) {
    SCOPED_TRACE(::testing::PrintToString(bytes.substr(0, 80)));
    for (const auto& file : {Read(name, bytes), Read(name + ".gz", Gzip(bytes))}) {
      ASSERT_THAT(file.status(), IsOk());
      EXPECT_EQ(file->dimension, dimension);
      EXPECT_EQ(file->values, values);
    }
  }

  void ExpectRefused(const std::string& name, const std::string& bytes, const std::string& cause) {
    for (const auto& file : {Read(name, bytes), Read(name, Gzip(bytes))}) {
      const std::string message(file.status().message());
      EXPECT_THAT(message, StartsWith((dir_.path() / name).string() + ": "));
      EXPECT_THAT(message, HasSubstr(cause));
    }
  }

  template <typename T>
  void ExpectNpyType(const std::string& type, const std::vector<T>& stored,
                     const std::vector<float>& values) {
    const std::string shape = "(" + std::to_string(stored.size()) + ", 1)";
    ExpectRows("a.npy", Npy("<" + type, shape, LittleEndian(stored)), 1, values);
    ExpectRows("a.npy", Npy(">" + type, shape, BigEndian(stored)), 1, values);
  }

  TempDir dir_;
};

TEST_F(VectorReaderTest, ReadsEveryNpyTypeInBothByteOrders) {
  ExpectNpyType<float>("f4", {0.1F, -3e38F}, {0.1F, -3e38F});
  ExpectNpyType<double>("f8", {0.1, -2.5}, {0.1F, -2.5F});
  ExpectNpyType<long double>("f16", {0.1L, -2.5L}, {0.1F, -2.5F});
  ExpectNpyType<uint16_t>("f2", {0x3C00, 0xC100, 0x7BFF, 0x0001, 0x0400, 0, 0xFC00},
                          {1, -2.5F, 65504, 0x1p-24F, 0x1p-14F, 0, -INFINITY});
  ExpectNpyType<int8_t>("i1", {-128, 127}, {-128, 127});
  ExpectNpyType<int16_t>("i2", {-300, 300}, {-300, 300});
  ExpectNpyType<int32_t>("i4", {-70000, 1}, {-70000, 1});
  ExpectNpyType<int64_t>("i8", {INT64_MIN, 1}, {-0x1p63F, 1});
  ExpectNpyType<uint8_t>("u1", {255, 1}, {255, 1});
  ExpectNpyType<uint16_t>("u2", {65535, 1}, {65535, 1});
  ExpectNpyType<uint32_t>("u4", {1U << 31U, 1}, {0x1p31F, 1});
  ExpectNpyType<uint64_t>("u8", {1ULL << 63U, 1}, {0x1p63F, 1});
  ExpectRows("a.npy", Npy("|b1", "(1, 2)", {1, 0}), 2, {1, 0});
}

TEST_F(VectorReaderTest, ReadsEveryNpyVersionAndSpelling) {
  for (const char version : {1, 2, 3}) {
    for (const char* dictionary : {"{'descr': '<f4', 'fortran_order': False, 'shape': (2L, 3L)}\n",
                                   R"({"shape":(2,3,),"fortran_order":False,"descr":"=f4"})"}) {
      ExpectRows("a.npy", NpyHeader(dictionary, version) + SixFloats(), 3, OneToSix<float>());
    }
  }
}

TEST_F(VectorReaderTest, ReadsOneAxisOfNpyAsOneVector) {
  ExpectRows("a.npy", Npy("<f4", "(6,)", SixFloats()), 6, OneToSix<float>());
}

TEST_F(VectorReaderTest, ReadsAnArrayOfNoRows) {
  ExpectRows("a.npy", Npy("<f4", "(0, 5)", ""), 5, {});
  ExpectRows("a.npy", Npy("<f4", "(0, 5)", "", /*fortran_order=*/true), 5, {});
}

TEST_F(VectorReaderTest, ReadsFortranOrderAcrossBlocks) {
  constexpr size_t kRows = 1100;
  constexpr size_t kDimension = 1000;
  std::vector<float> by_row(kRows * kDimension);
  std::iota(by_row.begin(), by_row.end(), 0.0F);
  std::vector<double> by_column(by_row.size());
  for (size_t i = 0; i < by_row.size(); ++i) {
    by_column[i % kDimension * kRows + i / kDimension] = by_row[i];
  }
  ExpectRows("a.npy", Npy("<f8", "(1100, 1000)", LittleEndian(by_column), true), kDimension,
             by_row);
}

TEST_F(VectorReaderTest, ReadsVecs) {
  ExpectRows("a.fvecs", Vecs(3, OneToSix<float>()), 3, OneToSix<float>());
  ExpectRows("A.BVECS", Vecs<uint8_t>(2, {0, 255, 7, 8}), 2, {0, 255, 7, 8});
}

TEST_F(VectorReaderTest, ReadsEveryIdxTypeAndFlattensItsAxes) {
  const std::vector<float> values = OneToSix<float>();
  ExpectRows("labels", Idx(0x08, {2}, "\xFF\x01"), 1, {255, 1});
  ExpectRows("a", Idx(0x09, {1, 2}, "\xFF\x01"), 2, {-1, 1});
  ExpectRows("a", Idx(0x0B, {1, 2, 3}, BigEndian(OneToSix<int16_t>())), 6, values);
  ExpectRows("a", Idx(0x0C, {2, 3}, BigEndian(OneToSix<int32_t>())), 3, values);
  ExpectRows("a", Idx(0x0D, {2, 3}, BigEndian(values)), 3, values);
  ExpectRows("a", Idx(0x0E, {3, 2}, BigEndian(OneToSix<double>())), 2, values);
}

TEST_F(VectorReaderTest, TrustsContentOverTheName) {
  ExpectRows("a.fvecs", Npy("<f4", "(2, 3)", SixFloats()), 3, OneToSix<float>());
  ExpectRows("a.npy", Idx(0x08, {1, 2}, "\x01\x02"), 2, {1, 2});
}

TEST_F(VectorReaderTest, ReadsJoinedGzipMembers) {
  const std::string member = Gzip(Vecs<float>(2, {1, 2}));
  EXPECT_EQ(Unwrap(Read("a.fvecs.gz", member + member)).values, std::vector<float>({1, 2, 1, 2}));
}

TEST_F(VectorReaderTest, ReadsAPipe) {
  const std::filesystem::path path = dir_.path() / "pipe";
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  const std::jthread writer([&] { WriteFile(path, Npy("<f4", "(2, 3)", SixFloats(), true)); });
  EXPECT_EQ(Unwrap(ReadVectorFile(path)).values, std::vector<float>({1, 3, 5, 2, 4, 6}));
}

TEST_F(VectorReaderTest, StopsAtMaxRowsAndReportsProgress) {
  const std::string path = WriteFile(dir_.path() / "a.fvecs", Vecs(3, OneToSix<float>()));
  EXPECT_EQ(Unwrap(ReadVectorFile(path, 1)).values, std::vector<float>({1, 2, 3}));
  const auto reader = Unwrap(VectorReader::Open(path));
  ASSERT_NE(Unwrap(reader->Next()), nullptr);
  EXPECT_EQ(reader->Progress(), 0.5);
}

TEST_F(VectorReaderTest, NamesTheRowWhereAFileGoesWrong) {
  const std::string five = SixFloats().substr(0, 20);
  ExpectRefused("a.npy", Npy("<f4", "(3, 2)", five), "row 2: the file is cut short");
  ExpectRefused("a.npy", Npy("<f4", "(3, 2)", five, true), "row 2: the file is cut short");
  ExpectRefused("a.npy", Npy("<f4", "(2, 2)", five), "row 2: the file goes on");
  ExpectRefused("a.npy", Npy("<f4", "(2, 2)", five, true), "row 2: the file goes on");
  ExpectRefused("a.npy", Npy("<f4", "(1, 5)", five + "x"), "row 1: the file goes on");
  ExpectRefused("a", Idx(0x08, {3, 2}, "abc"), "row 1: the file is cut short");
  const std::string rows = Vecs(3, OneToSix<float>());
  ExpectRefused("a.fvecs", rows.substr(0, 30), "row 1: the file is cut short");
  ExpectRefused("a.fvecs", rows + Vecs<float>(1, {1}), "row 2: this row claims 1 values");
  ExpectRefused("a.bvecs", rows, "not of the format that its name says");
}

TEST_F(VectorReaderTest, RefusesHeadersThatAskForTooMuch) {
  ExpectRefused("a.npy", Npy("<f4", "(1000000000000, 3)", SixFloats()), "row 2: the file is cut");
  ExpectRefused("a.npy", Npy("<f4", "(1000000000000, 3)", SixFloats(), true), "row 0: the file");
  ExpectRefused("a.npy", Npy("<f4", "(4611686018427387904, 4)", ""), "more than a file can hold");
  ExpectRefused("a.npy", Npy("<f4", "(1, 32769)", ""), "1 to 32768");
  ExpectRefused("a.npy", Npy("<f4", "(9, 0)", ""), "1 to 32768");
  ExpectRefused("a.npy", std::string("\x93NUMPY\2\0\xFF\xFF\xFF\xFF", 12), "4294967295 bytes");
  ExpectRefused("a", Idx(0x08, {1, 1U << 31U, 1U << 31U, 4}, ""), "1 to 32768");
  ExpectRefused("a.fvecs", LittleEndian<int32_t>({INT32_MAX, 0}), "1 to 32768");
  ExpectRefused("a.fvecs", LittleEndian<int32_t>({-1, 0}), "claims -1 values");
}

TEST_F(VectorReaderTest, SaysWhyAFileHoldsNoVectors) {
  ExpectRefused("a.npy", "", "empty");
  ExpectRefused("a.npy", "1,2,3\n", "numpy.save");
  ExpectRefused("a.dat", "1,2,3\n", "unknown format");
  ExpectRefused("a.npz", "PK\3\4....", "unzip");
  ExpectRefused("a.npy", NpyHeader("{}", 4), "version 4");
  ExpectRefused("a.npy", NpyHeader("{'descr': [('a', '<f4')]}"), "records");
  ExpectRefused("a.npy", Npy("|O", "(2,)", ""), "Python objects");
  ExpectRefused("a.npy", Npy("<c8", "(1, 3)", SixFloats()), "\"<c8\"");
  ExpectRefused("a.npy", Npy("<f4", "(1, 2, 3)", SixFloats()), "shape (1, 2, 3)");
  ExpectRefused("a.npy", Npy("<f4", "()", "abcd"), "shape ()");
  ExpectRefused("a.npy", Npy("<f4", "(-2, 3)", SixFloats()), "no valid 'shape'");
  EXPECT_THAT(ReadVectorFile(dir_.path()).status().ToString(), HasSubstr("directory"));
  EXPECT_THAT(ReadVectorFile(dir_.path() / "absent").status(),
              StatusIs(absl::StatusCode::kNotFound, HasSubstr("absent")));
}

TEST_F(VectorReaderTest, RefusesEveryTruncation) {
  const std::string npy = Npy("<f4", "(2, 3)", SixFloats());
  for (const std::string& bytes : {npy, Gzip(npy), Gzip(Npy("<f4", "(2, 3)", SixFloats(), true)),
                                   Idx(0x08, {2, 1, 3}, "abcdef"), Vecs(6, OneToSix<float>()),
                                   Gzip(Vecs(3, OneToSix<float>()))}) {
    for (size_t size = 0; size < bytes.size(); ++size) {
      EXPECT_FALSE(Read("a.fvecs", bytes.substr(0, size)).ok()) << size << " of " << bytes.size();
    }
  }
}

TEST_F(VectorReaderTest, NeverMisreadsAGzipFileWithAChangedByte) {
  const std::string bytes = Gzip(Npy("<f4", "(2, 3)", SixFloats()));
  for (size_t at = 0; at < bytes.size(); ++at) {
    std::string changed = bytes;
    ++changed[at];
    const auto file = Read("a.npy.gz", changed);
    // A few bytes, such as the time stamp, do not matter.
    EXPECT_TRUE(!file.ok() || file->values == OneToSix<float>()) << "byte " << at;
  }
}

}  // namespace
}  // namespace svgdb::testing
