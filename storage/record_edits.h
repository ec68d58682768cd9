// Edits to the catalog, or to a collection's notes, that keep the stored checksum up to date.
// Internal to storage/.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"

namespace rocksdb {
class WriteBatch;
}

namespace svgdb {

class Rocks;

class RecordEdits {
 public:
  // If a key is edited twice, the later edit wins.
  void Put(const std::string& key, std::string value) { edits_[key] = std::move(value); }
  void Delete(const std::string& key) { edits_[key] = std::nullopt; }

  // Adds the edits to `batch`, along with their effect on the checksum at `checksum_key`. This
  // reads the records being replaced, so nothing else may write them until the batch is written.
  absl::Status AddTo(rocksdb::WriteBatch& batch, const Rocks& rocks,
                     const std::string& checksum_key) const;

 private:
  std::map<std::string, std::optional<std::string>> edits_;
};

}  // namespace svgdb
