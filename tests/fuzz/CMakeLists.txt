find_package(spdlog REQUIRED)
find_package(ZLIB REQUIRED)

add_library(svgdb_fuzz_targets
  files.cc filters.cc http.cc requests.cc salvage.cc settings.cc snapshots.cc)
target_compile_options(svgdb_fuzz_targets PRIVATE -O0)
target_link_libraries(svgdb_fuzz_targets
  PRIVATE svgdb_client svgdb_client_base svgdb_cluster svgdb_flags svgdb_formats svgdb_http
          spdlog::spdlog ZLIB::ZLIB ${SVGDB_XXHASH})

svgdb_test(fuzz_replay_test SOURCES replay_test.cc LIBRARIES svgdb_fuzz_targets)

# Only clang can link this; ./run fuzz does.
add_executable(svgdb-fuzz EXCLUDE_FROM_ALL main.cc)
target_link_options(svgdb-fuzz PRIVATE -fsanitize=fuzzer)
target_link_libraries(svgdb-fuzz PRIVATE svgdb_fuzz_targets)
