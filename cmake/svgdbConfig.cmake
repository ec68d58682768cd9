# Read by find_package(svgdb). Defines the target svgdb::client.

include(CMakeFindDependencyMacro)
find_dependency(absl)
find_dependency(Protobuf)
find_dependency(gRPC CONFIG)

include(${CMAKE_CURRENT_LIST_DIR}/svgdbTargets.cmake)
