# Starts the real binaries, for tests and benchmarks. It needs neither GoogleTest nor gRPC.
add_library(svgdb_harness process.cc server_process.cc)
target_compile_definitions(svgdb_harness PRIVATE SVGDB_BINARY_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_link_libraries(svgdb_harness PUBLIC Threads::Threads)
add_dependencies(svgdb_harness svgdb svgdb-server)
