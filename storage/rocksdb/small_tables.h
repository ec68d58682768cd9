// Works around an abort in RocksDB 7.8. Internal to storage/.
#pragma once

#include <rocksdb/file_system.h>

#include <memory>

namespace svgdb {

// A compaction that keeps no key, as after a drop, still writes an empty table, and RocksDB aborts
// if that write fails. The returned file system hides a failure to write so small a table, and
// reports it when the table is opened. No failure that matters is lost: RocksDB deletes an empty
// table unopened, and opens every other table before relying on it.
std::shared_ptr<rocksdb::FileSystem> DeferFailuresOfSmallTables(
    const std::shared_ptr<rocksdb::FileSystem>& inner);

}  // namespace svgdb
