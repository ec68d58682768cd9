svgdb_test(lab_test
  SOURCES binary_test.cc rules_test.cc svg_test.cc
  LIBRARIES svgdb_edge_rules svgdb_process svgdb_test_support)
target_compile_definitions(lab_test PRIVATE SVGDB_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data"
                                            SVGDB_LAB="$<TARGET_FILE:svgdb-lab>")
add_dependencies(lab_test svgdb-lab)
# The work is done in the library, and these bodies compile faster unoptimised.
target_compile_options(lab_test PRIVATE -O0)
