svgdb_test(storage_test
           SOURCES checksums_test.cc even_ranges_test.cc log_scan_test.cc recovery_test.cc
                   repair_test.cc several_vectors_test.cc snapshot_file_test.cc store_test.cc
           LIBRARIES svgdb_storage svgdb_test_support)
target_compile_options(storage_test PRIVATE -O0)
