find_package(ZLIB REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(utf8cpp REQUIRED)
find_package(CLI11 REQUIRED)
find_package(gRPC CONFIG REQUIRED)

add_library(svgdb_client_base base/float_text.cc base/text.cc)
target_link_libraries(svgdb_client_base
  PUBLIC absl::status absl::statusor absl::strings absl::str_format
  PRIVATE $<BUILD_INTERFACE:utf8cpp>)

add_library(svgdb_formats
  formats/columns.cc
  formats/file_format.cc
  formats/payload_builder.cc
  formats/text_rows.cc
  formats/vector_reader.cc
  formats/vector_writer.cc
  formats/word_vectors.cc
  formats/binary/array_reader.cc
  formats/binary/element_type.cc
  formats/binary/idx.cc
  formats/binary/npy.cc
  formats/binary/vecs.cc
  formats/csv/csv_cell.cc
  formats/csv/csv_column_notes.cc
  formats/csv/csv_dialect.cc
  formats/csv/csv_layout.cc
  formats/csv/csv_reader.cc
  formats/csv/csv_record.cc
  formats/csv/csv_splitter.cc
  formats/csv/csv_writer.cc
  formats/csv/postgres_column.cc
  formats/io/encoding.cc
  formats/io/input_file.cc
  formats/io/line_reader.cc
  formats/io/output_file.cc
  formats/io/temporary_file.cc
  formats/json/extended_json.cc
  formats/json/json_scanner.cc
  formats/json/json_services.cc
  formats/json/json_tables.cc
  formats/json/json_text.cc
  formats/json/jsonl_reader.cc
  formats/values/amount.cc
  formats/values/date_format.cc
  formats/values/decimal_mark.cc
  formats/values/escapes.cc
  formats/values/number_list.cc
  formats/values/python_literal.cc)
target_link_libraries(svgdb_formats
  PUBLIC absl::statusor
  PRIVATE svgdb_client_base absl::time ZLIB::ZLIB $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

add_library(svgdb_client
  cpp/channel.cc cpp/client.cc cpp/connection.cc cpp/json_filter.cc cpp/json_payload.cc
  cpp/json_value.cc cpp/node.cc cpp/point.cc cpp/query.cc)
target_link_libraries(svgdb_client
  PUBLIC svgdb_proto absl::function_ref absl::status absl::statusor absl::time
  PRIVATE svgdb_client_base absl::synchronization $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

# What the CLI shares with svgdb-lab.
add_library(svgdb_cli_base cli/command.cc cli/file_options.cc cli/output.cc)
target_link_libraries(svgdb_cli_base PUBLIC svgdb_client_base svgdb_formats)

add_executable(svgdb
  cli/collection_format.cc
  cli/collection_pin.cc
  cli/connect.cc
  cli/file_batches.cc
  cli/import_target.cc
  cli/local_server.cc
  cli/main.cc
  cli/point_format.cc
  cli/progress_bar.cc
  cli/request_parts.cc
  cli/result_printer.cc
  cli/row_numbers.cc
  cli/row_point.cc
  cli/uploader.cc
  cli/vector_text.cc
  cli/commands/alias_commands.cc
  cli/commands/backup_commands.cc
  cli/commands/cluster_commands.cc
  cli/commands/collection_commands.cc
  cli/commands/encode_commands.cc
  cli/commands/export_commands.cc
  cli/commands/import_commands.cc
  cli/commands/read_commands.cc
  cli/commands/replace_commands.cc
  cli/commands/search_commands.cc
  cli/commands/server_commands.cc
  cli/commands/write_commands.cc)
target_compile_definitions(svgdb PRIVATE SVGDB_VERSION="${PROJECT_VERSION}")
target_link_libraries(svgdb PRIVATE svgdb_cli_base svgdb_client CLI11::CLI11 gRPC::gpr Threads::Threads)
