find_package(ZLIB REQUIRED)
find_package(nlohmann_json REQUIRED)

svgdb_test(formats_test
  SOURCES json_reader_test.cc payload_reader_test.cc real_writers_test.cc table_dialect_test.cc
          text_reader_test.cc vector_reader_test.cc vector_writer_test.cc word_reader_test.cc
  LIBRARIES svgdb_formats svgdb_client_base svgdb_test_support absl::strings ZLIB::ZLIB
            nlohmann_json::nlohmann_json)
target_compile_definitions(formats_test PRIVATE SVGDB_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
svgdb_test(client_test SOURCES failover_test.cc json_test.cc text_test.cc
  LIBRARIES svgdb_client svgdb_client_base svgdb_test_support)
# These bodies are tables of strings, which compile several times faster unoptimised.
target_compile_options(formats_test PRIVATE -O0)
target_compile_options(client_test PRIVATE -O0)
