find_package(ZLIB REQUIRED)

svgdb_test(formats_test SOURCES vector_reader_test.cc
  LIBRARIES svgdb_formats svgdb_test_support absl::strings ZLIB::ZLIB)

svgdb_test(client_test SOURCES json_test.cc text_test.cc
  LIBRARIES svgdb_client svgdb_client_base svgdb_test_support)
