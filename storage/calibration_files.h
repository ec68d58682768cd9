// Keeps what the recall tuners have learned, in the data directory.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include "absl/status/status.h"
#include "storage/records.h"

namespace svgdb {

// Each field of a collection has one file. The files hold no data of users and can be learned
// again, so a missing or damaged one is no error. They are outside the database for that reason.
class CalibrationFiles {
 public:
  explicit CalibrationFiles(const std::filesystem::path& data_dir)
      : directory_(data_dir / "calibration") {}

  // Returns nothing if the file is missing, damaged or of another collection.
  std::optional<std::string> Read(const CollectionSpec& spec, FieldId field) const;
  absl::Status Write(const CollectionSpec& spec, FieldId field, std::string content) const;
  // Removes the files of all collections but those with these numbers, as far as it can.
  void KeepOnly(const std::set<uint64_t>& collections) const;

 private:
  std::filesystem::path PathOf(const CollectionSpec& spec, FieldId field) const;

  std::filesystem::path directory_;
};

}  // namespace svgdb
