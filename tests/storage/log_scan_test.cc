#include "storage/salvage/log_scan.h"

#include <gmock/gmock.h>

#include <fstream>

#include "core/base/bytes.h"
#include "tests/support/temp_dir.h"

namespace svgdb::salvage {
namespace {

using namespace std::string_literals;

// A batch that says it holds `count` operations, as one fragment with the right checksum.
std::string LoggedBatch(uint32_t count, const std::string& operations) {
  std::string typed = "\x01";
  AppendLittleEndian(typed, uint64_t{1});
  AppendLittleEndian(typed, count);
  typed += operations;
  std::string fragment;
  AppendLittleEndian(fragment, LogChecksum(typed));
  AppendLittleEndian(fragment, static_cast<uint16_t>(typed.size() - 1));
  return fragment + typed;
}

std::string PutOf(char key) { return "\x01\x01"s + key + "\x01v"; }

TEST(LogScanTest, LeavesOutABatchWithAnOperationThatSvgdbNeverWritesAndGoesOn) {
  const testing::TempDir dir;
  const std::filesystem::path path = dir.path() / "1.log";
  // The tags of RocksDB's single deletes, transaction marks, blobs and wide columns, and beyond.
  for (const int tag : {7, 8, 9, 10, 11, 12, 13, 16, 17, 18, 19, 20, 21, 22, 23, 24, 255}) {
    for (const std::string& operands : {""s, "\x01x"s, "\x01x\x01y"s}) {
      const std::string foreign = LoggedBatch(1, PutOf('b') + static_cast<char>(tag) + operands);
      std::ofstream(path) << LoggedBatch(1, PutOf('a')) + foreign + LoggedBatch(1, PutOf('c'));
      std::vector<Entry> entries;
      EXPECT_GT(ScanLog(path, entries), 0) << tag;
      EXPECT_THAT(entries, ::testing::ElementsAre(::testing::Field(&Entry::key, "a"),
                                                  ::testing::Field(&Entry::key, "c")))
          << tag;
    }
  }
}

}  // namespace
}  // namespace svgdb::salvage
