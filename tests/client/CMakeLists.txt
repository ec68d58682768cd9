find_package(ZLIB REQUIRED)

svgdb_test(formats_test SOURCES text_reader_test.cc vector_reader_test.cc vector_writer_test.cc
  LIBRARIES svgdb_formats svgdb_client_base svgdb_test_support absl::strings ZLIB::ZLIB)
# These bodies are tables of strings, which compile several times faster unoptimised.
set_source_files_properties(text_reader_test.cc vector_writer_test.cc PROPERTIES COMPILE_OPTIONS -O0)

svgdb_test(client_test SOURCES json_test.cc text_test.cc
  LIBRARIES svgdb_client svgdb_client_base svgdb_test_support)
