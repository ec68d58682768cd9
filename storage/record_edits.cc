#include "storage/record_edits.h"

#include <rocksdb/write_batch.h>

#include "core/base/status_macros.h"
#include "storage/checksums.h"
#include "storage/records.h"
#include "storage/rocksdb/rocks.h"

namespace svgdb {

absl::Status RecordEdits::AddTo(rocksdb::WriteBatch& batch, const Rocks& rocks,
                                const std::string& checksum_key) const {
  uint64_t difference = 0;
  for (const auto& [key, value] : edits_) {
    SVGDB_ASSIGN_OR_RETURN(const std::optional<std::string> old, rocks.Get(key));
    if (old.has_value()) difference -= HashOfRecord(key, *old);
    if (value.has_value()) {
      difference += HashOfRecord(key, *value);
      batch.Put(key, *value);
    } else {
      batch.Delete(key);
    }
  }
  if (difference != 0) batch.Merge(checksum_key, EncodeCount(difference));
  return absl::OkStatus();
}

}  // namespace svgdb
