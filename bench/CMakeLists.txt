find_package(CLI11 REQUIRED)

add_library(svgdb_bench_common common/local_server.cc common/measure.cc)
target_link_libraries(svgdb_bench_common
  PUBLIC svgdb_base svgdb_client svgdb_formats svgdb_harness svgdb_kernels)

add_executable(svgdb-demo demo.cc)
target_link_libraries(svgdb-demo PRIVATE svgdb_bench_common)

add_executable(svgdb-bench-live live/churn.cc live/filters.cc live/latency.cc live/main.cc)
target_link_libraries(svgdb-bench-live PRIVATE svgdb_bench_common)

add_library(svgdb_bench SHARED index_api.cc)
target_link_libraries(svgdb_bench PRIVATE svgdb_core)

add_executable(svgdb-bench-server server_costs.cc)
target_link_libraries(svgdb-bench-server PRIVATE svgdb_bench svgdb_bench_common CLI11::CLI11)
