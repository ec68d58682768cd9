find_package(Protobuf REQUIRED)
find_package(gRPC CONFIG REQUIRED)

# All generated sources, which is all that a linter needs built.
add_custom_target(svgdb_generated)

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
  add_custom_target(${name}_sources DEPENDS ${sources} ${headers})
  add_dependencies(svgdb_generated ${name}_sources)
  add_library(${name} ${sources})
  add_dependencies(${name} ${name}_sources)
  set_target_properties(${name} PROPERTIES UNITY_BUILD OFF)  # protoc gives each file the same names.
  target_include_directories(${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${out}>)
  target_compile_options(${name} PRIVATE -w)
  target_link_libraries(${name} PUBLIC protobuf::libprotobuf gRPC::grpc++)
endfunction()

svgdb_proto_library(svgdb_proto ${CMAKE_CURRENT_SOURCE_DIR}
  MESSAGES svgdb/v1/cluster.proto svgdb/v1/collection.proto svgdb/v1/filter.proto
           svgdb/v1/point.proto svgdb/v1/search.proto
  SERVICES svgdb/v1/service.proto)

# What the nodes of a cluster store, and say to each other.
svgdb_proto_library(svgdb_peer_proto ${CMAKE_CURRENT_SOURCE_DIR}
  MESSAGES svgdb/peer/v1/state.proto SERVICES svgdb/peer/v1/peer.proto)
target_link_libraries(svgdb_peer_proto PUBLIC svgdb_proto)

# The standard health and reflection services, from Debian's grpc-proto package.
find_path(SVGDB_GRPC_PROTO_DIR grpc/health/v1/health.proto PATHS /usr/share/grpc-proto REQUIRED)
svgdb_proto_library(svgdb_health_proto ${SVGDB_GRPC_PROTO_DIR}
  MESSAGES grpc/reflection/v1/reflection.proto grpc/reflection/v1alpha/reflection.proto
  SERVICES grpc/health/v1/health.proto)
