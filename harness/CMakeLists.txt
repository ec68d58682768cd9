# Starts the real binaries, for tests and benchmarks. It needs neither GoogleTest nor gRPC.
add_library(svgdb_process process.cc)
target_link_libraries(svgdb_process PUBLIC absl::core_headers Threads::Threads)

add_library(svgdb_harness server_process.cc)
target_compile_definitions(svgdb_harness PRIVATE SVGDB_BINARY_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_link_libraries(svgdb_harness PUBLIC svgdb_process)
add_dependencies(svgdb_harness svgdb svgdb-server)
