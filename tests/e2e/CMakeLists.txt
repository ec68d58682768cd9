svgdb_test(e2e_test
  SOURCES api_test.cc cli_files_test.cc cli_test.cc lifecycle_test.cc limits_test.cc recall_test.cc
          search_test.cc points.cc server_fixture.cc
  LIBRARIES svgdb_harness svgdb_client svgdb_health_proto svgdb_test_support)
# The work is done in the server, and these bodies compile several times faster unoptimised.
target_compile_options(e2e_test PRIVATE -O0)
