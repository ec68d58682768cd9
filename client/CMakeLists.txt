find_package(ZLIB REQUIRED)

add_library(svgdb_client_base base/text.cc)
target_link_libraries(svgdb_client_base PUBLIC absl::status absl::statusor absl::strings
                                               absl::str_format)

add_library(svgdb_formats
  formats/array_reader.cc formats/element_type.cc formats/idx.cc formats/input_file.cc
  formats/npy.cc formats/vecs.cc formats/vector_reader.cc)
target_link_libraries(svgdb_formats PUBLIC absl::statusor PRIVATE svgdb_client_base ZLIB::ZLIB)
