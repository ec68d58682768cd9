// Merges the tables and logs of a damaged database into one sorted stream of entries.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "storage/salvage/entry.h"
#include "storage/salvage/table_scan.h"

namespace svgdb::salvage {

class Sources {
 public:
  // Reads the manifest, if possible, and the logs. `acknowledged` is the receipt's count of writes.
  Sources(const std::filesystem::path& database, std::optional<uint64_t> acknowledged);

  // Visits the newest version of each key that survives, in key order.
  absl::Status Merge(absl::FunctionRef<absl::Status(const Entry&)> visit);

  // Returns a line for each loss. Call this after Merge(). `describe` puts a key into words.
  std::vector<std::string> Losses(absl::FunctionRef<std::string(std::string_view)> describe) const;

 private:
  struct Listed {
    std::string first_key;
    std::string last_key;
  };

  // Fills `listed_`. Returns whether the manifest is known to be up to date.
  bool ReadManifest();

  std::filesystem::path database_;
  std::optional<uint64_t> acknowledged_;
  // The key range of each table in the manifest, by file name.
  std::map<std::filesystem::path, Listed> listed_;
  std::vector<TableScan> tables_;
  std::vector<Entry> logged_;
  std::map<std::string, uint64_t> unused_log_bytes_;
  uint64_t found_writes_ = 0;
};

}  // namespace svgdb::salvage
