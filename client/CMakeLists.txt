find_package(ZLIB REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
find_package(gRPC CONFIG REQUIRED)

add_library(svgdb_client_base base/float_text.cc base/text.cc)
target_link_libraries(svgdb_client_base PUBLIC absl::status absl::statusor absl::strings
                                               absl::str_format)

add_library(svgdb_formats
  formats/amount.cc formats/array_reader.cc formats/columns.cc formats/csv_cell.cc
  formats/csv_column_notes.cc formats/csv_dialect.cc formats/csv_layout.cc formats/csv_reader.cc
  formats/csv_record.cc formats/csv_splitter.cc formats/csv_writer.cc formats/date_format.cc
  formats/decimal_mark.cc formats/element_type.cc formats/encoding.cc formats/escapes.cc
  formats/extended_json.cc formats/file_format.cc formats/idx.cc formats/input_file.cc
  formats/json_scanner.cc formats/json_services.cc formats/json_tables.cc formats/json_text.cc
  formats/jsonl_reader.cc formats/line_reader.cc formats/npy.cc formats/number_list.cc
  formats/output_file.cc formats/payload_builder.cc formats/postgres_column.cc
  formats/python_literal.cc formats/temporary_file.cc formats/text_rows.cc formats/vecs.cc
  formats/vector_reader.cc formats/vector_writer.cc formats/word_vectors.cc)
target_link_libraries(svgdb_formats
  PUBLIC absl::statusor
  PRIVATE svgdb_client_base absl::time ZLIB::ZLIB $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

add_library(svgdb_client
  cpp/channel.cc cpp/client.cc cpp/connection.cc cpp/json_filter.cc cpp/json_payload.cc
  cpp/json_value.cc cpp/node.cc cpp/point.cc)
target_link_libraries(svgdb_client
  PUBLIC svgdb_proto absl::function_ref absl::status absl::statusor absl::time
  PRIVATE svgdb_client_base $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

# What the CLI shares with svgdb-lab.
add_library(svgdb_cli_base cli/command.cc cli/file_options.cc cli/output.cc)
target_link_libraries(svgdb_cli_base PUBLIC svgdb_client_base svgdb_formats)

add_executable(svgdb
  cli/alias_commands.cc cli/backup_commands.cc cli/cluster_commands.cc cli/collection_commands.cc
  cli/collection_pin.cc cli/connect.cc cli/export_commands.cc
  cli/file_batches.cc cli/import_commands.cc cli/main.cc cli/row_numbers.cc
  cli/point_format.cc cli/progress_bar.cc cli/read_commands.cc cli/request_parts.cc
  cli/result_printer.cc cli/search_commands.cc cli/server_commands.cc cli/uploader.cc
  cli/write_commands.cc)
target_compile_definitions(svgdb PRIVATE SVGDB_VERSION="${PROJECT_VERSION}")
target_link_libraries(svgdb PRIVATE svgdb_cli_base svgdb_client CLI11::CLI11 gRPC::gpr Threads::Threads)
