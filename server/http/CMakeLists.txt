find_package(Protobuf REQUIRED)
find_package(simdjson REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/Embed.cmake)

file(GLOB console_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/server/console/*.*)
svgdb_embed(console_files.cc ConsoleFiles ${console_files})

file(GLOB protos ${PROJECT_SOURCE_DIR}/proto/svgdb/v1/*.proto)
add_custom_command(
  OUTPUT api.binpb
  COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR}/proto --include_imports --include_source_info
          --descriptor_set_out=api.binpb svgdb/v1/service.proto
  DEPENDS ${protos})
svgdb_embed(proto_files.cc ProtoFiles ${CMAKE_CURRENT_BINARY_DIR}/api.binpb)

add_library(svgdb_http_files console_files.cc proto_files.cc)

add_library(svgdb_http
  browser_guard.cc
  connection.cc
  errors.cc
  http_server.cc
  listener.cc
  openapi.cc
  request_parser.cc
  routes.cc
  rpc_call.cc
  service.cc
  socket.cc
  transit_budget.cc
  url.cc
  json/form.cc
  json/read_json.cc
  json/schemas.cc
  json/value_reader.cc
  json/write_json.cc)
# Of the C++ client, it uses only the parser of filters.
target_link_libraries(svgdb_http
  PUBLIC svgdb_grpc svgdb_net OpenSSL::SSL
  PRIVATE svgdb_client svgdb_http_files Boost::headers simdjson::simdjson)
