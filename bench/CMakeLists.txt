find_package(CLI11 REQUIRED)

add_library(svgdb_bench_common common/local_server.cc common/measure.cc)
target_link_libraries(svgdb_bench_common
  PUBLIC svgdb_base svgdb_client svgdb_formats svgdb_harness svgdb_kernels)

add_executable(svgdb-demo demo.cc)
target_link_libraries(svgdb-demo PRIVATE svgdb_bench_common)

add_executable(svgdb-bench-live live/churn.cc live/filters.cc live/latency.cc live/main.cc
  live/new_code.cc)
target_link_libraries(svgdb-bench-live PRIVATE svgdb_bench_common)

add_library(svgdb_bench SHARED index_api.cc)
target_link_libraries(svgdb_bench PRIVATE svgdb_core)

add_executable(svgdb-bench-echo echo_server.cc)
target_link_libraries(svgdb-bench-echo PRIVATE svgdb_proto absl::synchronization)

add_executable(svgdb-bench-server server_costs.cc)
target_compile_definitions(svgdb-bench-server
  PRIVATE SVGDB_ECHO_SERVER="$<TARGET_FILE:svgdb-bench-echo>")
add_dependencies(svgdb-bench-server svgdb-bench-echo)
target_link_libraries(svgdb-bench-server PRIVATE svgdb_bench svgdb_bench_common CLI11::CLI11)

add_library(svgdb_hide_avx512 SHARED hide_avx512.cc)
