find_package(RocksDB REQUIRED)
find_package(spdlog REQUIRED)

add_library(svgdb_storage
  catalog.cc check.cc checksums.cc collection_image.cc data_dir.cc fence.cc files.cc receipt.cc
  record_edits.cc records.cc recovery.cc rocks.cc salvage/log_scan.cc salvage/rebuilder.cc
  salvage/repair.cc salvage/sources.cc salvage/table_scan.cc small_tables.cc snapshot_file.cc
  store.cc upgrade.cc)
target_link_libraries(svgdb_storage PUBLIC svgdb_core RocksDB::rocksdb-shared PRIVATE spdlog::spdlog ${SVGDB_XXHASH})
