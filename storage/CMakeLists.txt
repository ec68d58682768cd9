find_package(RocksDB REQUIRED)

add_library(svgdb_storage data_dir.cc rocks.cc store.cc)
target_link_libraries(svgdb_storage PUBLIC svgdb_core RocksDB::rocksdb-shared)
