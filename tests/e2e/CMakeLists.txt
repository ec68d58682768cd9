# Starts the real binaries. It needs neither GoogleTest nor gRPC.
add_library(svgdb_e2e_harness points.cc process.cc server_process.cc)
target_compile_definitions(svgdb_e2e_harness
  PRIVATE SVGDB_BINARY_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_link_libraries(svgdb_e2e_harness PUBLIC Threads::Threads)

svgdb_test(e2e_test
  SOURCES api_test.cc cli_test.cc lifecycle_test.cc limits_test.cc recall_test.cc search_test.cc
          server_fixture.cc
  LIBRARIES svgdb_e2e_harness svgdb_client svgdb_health_proto svgdb_test_support)
add_dependencies(e2e_test svgdb svgdb-server)
# The work is done in the server, and these bodies compile several times faster unoptimised.
target_compile_options(e2e_test PRIVATE -O0)
