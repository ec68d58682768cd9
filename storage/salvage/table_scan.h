// Reads the intact blocks of a damaged table file.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "storage/salvage/entry.h"
#include "storage/salvage/file_window.h"

namespace svgdb::salvage {

// RocksDB's own repair gives up a whole file for one bad byte, and its file reader hides deletes
// and sequence numbers. This scanner finds each data block by its checksum, without the index or
// the footer. It supports only the options that Rocks sets: no compression, and XXH3 checksums.
class TableScan {
 public:
  // A run of unreadable bytes, given by the keys around it. An empty key stands for the start or
  // the end of the file.
  struct Gap {
    std::string after;
    std::string before;
  };

  explicit TableScan(std::filesystem::path path) : file_(std::move(path)) {}

  const std::filesystem::path& path() const { return file_.path(); }

  // Returns the entries of the next intact block in order, or no entries at the end of the file.
  std::vector<Entry> NextBlock();

  // Returns the gaps before the last block that was read. Without the table's index, the scanner
  // cannot tell whether data is missing after that block.
  const std::vector<Gap>& gaps() const { return gaps_; }
  const std::string& last_key() const { return last_key_; }

 private:
  FileWindow file_;
  uint64_t offset_ = 0;
  std::string last_key_;
  std::vector<Gap> gaps_;
};

}  // namespace svgdb::salvage
