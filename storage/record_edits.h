// Changes to the catalog, or to a collection's notes, that keep their checksum right.
// For storage/ alone.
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
  // Of two edits of one key, the later counts.
  void Put(const std::string& key, std::string value) { edits_[key] = std::move(value); }
  void Delete(const std::string& key) { edits_[key] = std::nullopt; }

  // Adds the edits to `batch`, with their effect on the checksum under `checksum_key`. It reads the
  // records that they replace, so nothing else may write those until the batch is written.
  absl::Status AddTo(rocksdb::WriteBatch& batch, const Rocks& rocks,
                     const std::string& checksum_key) const;

 private:
  std::map<std::string, std::optional<std::string>> edits_;
};

}  // namespace svgdb
