find_package(Protobuf REQUIRED)
find_package(gRPC CONFIG REQUIRED)

# Builds a library from .proto files under `root`. Files after SERVICES get gRPC
# stubs as well. Generated headers are included as "svgdb/v1/service.grpc.pb.h".
function(svgdb_proto_library name root)
  cmake_parse_arguments(ARG "" "" "MESSAGES;SERVICES" ${ARGN})
  set(out ${CMAKE_CURRENT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${out})
  set(inputs ${ARG_MESSAGES} ${ARG_SERVICES})
  list(TRANSFORM inputs REPLACE "\\.proto$" ".pb" OUTPUT_VARIABLE stems)
  list(TRANSFORM ARG_SERVICES REPLACE "\\.proto$" ".grpc.pb" OUTPUT_VARIABLE stubs)
  list(APPEND stems ${stubs})
  list(TRANSFORM stems PREPEND ${out}/)
  list(TRANSFORM stems APPEND .cc OUTPUT_VARIABLE sources)
  list(TRANSFORM stems APPEND .h OUTPUT_VARIABLE headers)
  list(TRANSFORM inputs PREPEND ${root}/ OUTPUT_VARIABLE paths)
  add_custom_command(
    OUTPUT ${sources} ${headers}
    COMMAND protobuf::protoc -I ${root} --cpp_out=${out} ${inputs}
    COMMAND protobuf::protoc -I ${root} --grpc_out=${out}
            --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${ARG_SERVICES}
    DEPENDS ${paths})
  add_library(${name} ${sources})
  target_include_directories(${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${out}>)
  target_compile_options(${name} PRIVATE -w)
  target_link_libraries(${name} PUBLIC protobuf::libprotobuf gRPC::grpc++)
endfunction()

svgdb_proto_library(svgdb_proto ${CMAKE_CURRENT_SOURCE_DIR}
  MESSAGES svgdb/v1/collection.proto svgdb/v1/filter.proto svgdb/v1/point.proto
           svgdb/v1/search.proto
  SERVICES svgdb/v1/service.proto)

# The standard health service, from Debian's grpc-proto package.
find_path(SVGDB_GRPC_PROTO_DIR grpc/health/v1/health.proto PATHS /usr/share/grpc-proto REQUIRED)
svgdb_proto_library(svgdb_health_proto ${SVGDB_GRPC_PROTO_DIR}
  SERVICES grpc/health/v1/health.proto)
