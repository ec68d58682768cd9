// Works around an abort in RocksDB 7.8. For storage/ alone.
#pragma once

#include <rocksdb/file_system.h>

#include <memory>

namespace svgdb {

// A compaction that keeps no key, as after a drop, still writes a table, and aborts if that fails.
// In the returned file system, writing a table of that size seems to succeed, and opening it gives
// the failure. RocksDB deletes an empty table unopened, and opens any other before it counts.
std::shared_ptr<rocksdb::FileSystem> DeferFailuresOfSmallTables(
    const std::shared_ptr<rocksdb::FileSystem>& inner);

}  // namespace svgdb
