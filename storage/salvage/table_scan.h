// Reads what is left of a table file.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "storage/salvage/entry.h"
#include "storage/salvage/file_window.h"

namespace svgdb::salvage {

// RocksDB's own repair gives up a whole file for one bad byte, and its file reader hides deletes
// and sequence numbers. This finds each data block by its checksum, without the index or the
// footer. It knows only the options that Rocks sets: no compression, and XXH3.
class TableScan {
 public:
  // Unreadable bytes, by the keys around them. An empty key is that end of the file.
  struct Gap {
    std::string after;
    std::string before;
  };

  explicit TableScan(std::filesystem::path path) : file_(std::move(path)) {}

  const std::filesystem::path& path() const { return file_.path(); }

  // The entries of the next sound block, in order. None at the end.
  std::vector<Entry> NextBlock();

  // Those before the last block returned. The file's end cannot be judged without its index.
  const std::vector<Gap>& gaps() const { return gaps_; }
  const std::string& last_key() const { return last_key_; }

 private:
  FileWindow file_;
  uint64_t offset_ = 0;
  std::string last_key_;
  std::vector<Gap> gaps_;
};

}  // namespace svgdb::salvage
