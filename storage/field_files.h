// Keeps what the server has learned about each field, in the data directory.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "storage/records.h"

namespace svgdb {

// A collection's number, and one of its fields.
using FieldKey = std::pair<uint64_t, FieldId>;

// A folder with one file for each field of each collection. What the files hold can be learned
// again, so a missing or damaged one is no error. They are outside the database for that reason.
class FieldFiles {
 public:
  static FieldFiles OfCalibration(const std::filesystem::path& data_dir) {
    return FieldFiles(data_dir / "calibration");
  }
  static FieldFiles OfCodes(const std::filesystem::path& data_dir) {
    return FieldFiles(data_dir / "codes");
  }

  // Returns nothing if the file is missing, damaged or of another collection.
  std::optional<std::string> Read(const CollectionSpec& spec, FieldId field) const;
  absl::Status Write(const CollectionSpec& spec, FieldId field, std::string content) const;
  // Removes the files of all fields but these, as far as it can.
  void KeepOnly(const std::set<FieldKey>& fields) const;

 private:
  explicit FieldFiles(std::filesystem::path directory) : directory_(std::move(directory)) {}

  std::filesystem::path PathOf(const CollectionSpec& spec, FieldId field) const;

  std::filesystem::path directory_;
};

}  // namespace svgdb
