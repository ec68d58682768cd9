find_package(RocksDB REQUIRED)
find_package(spdlog REQUIRED)

add_library(svgdb_storage
  field_files.cc
  catalog.cc
  check.cc
  checksums.cc
  collection_image.cc
  data_dir.cc
  even_ranges.cc
  files.cc
  receipt.cc
  record_edits.cc
  records.cc
  snapshot_file.cc
  store.cc
  upgrade.cc
  vector_records.cc
  rocksdb/fence.cc
  rocksdb/recovery.cc
  rocksdb/rocks.cc
  rocksdb/small_tables.cc
  salvage/log_scan.cc
  salvage/rebuilder.cc
  salvage/repair.cc
  salvage/sources.cc
  salvage/table_scan.cc)
target_link_libraries(svgdb_storage PUBLIC svgdb_core RocksDB::rocksdb-shared PRIVATE spdlog::spdlog ${SVGDB_XXHASH})
