svgdb_test(cluster_test SOURCES coalesced_query_test.cc level_test.cc log_test.cc placement_test.cc
           LIBRARIES svgdb_cluster svgdb_test_support)
target_compile_options(cluster_test PRIVATE -O0)

add_library(svgdb_hung_disk_shim MODULE hung_disk_shim.cc)
add_library(svgdb_wrong_clock_shim MODULE wrong_clock_shim.cc)
