find_package(CLI11 REQUIRED)
find_package(gRPC CONFIG REQUIRED)
find_package(prometheus-cpp REQUIRED)
find_package(spdlog REQUIRED)

add_library(svgdb_engine
  engine/database.cc
  engine/janitor.cc
  engine/mutation.cc
  engine/reader.cc
  engine/validate.cc
  engine/writer.cc)
set_source_files_properties(engine/validate.cc PROPERTIES COMPILE_OPTIONS -fopenmp-simd)
target_link_libraries(svgdb_engine PUBLIC svgdb_core svgdb_storage PRIVATE spdlog::spdlog)

add_library(svgdb_metrics metrics/request_metrics.cc metrics/state_metrics.cc)
target_compile_definitions(svgdb_metrics PUBLIC SVGDB_VERSION="${PROJECT_VERSION}")
target_link_libraries(svgdb_metrics PUBLIC svgdb_engine prometheus-cpp::core)

add_library(svgdb_rpc rpc/decode.cc rpc/encode.cc rpc/health_service.cc rpc/vector_service.cc)
target_link_libraries(svgdb_rpc PUBLIC svgdb_engine svgdb_metrics svgdb_proto svgdb_health_proto)

add_executable(svgdb-server main.cc server.cc)
target_link_libraries(svgdb-server PRIVATE svgdb_rpc CLI11::CLI11 gRPC::grpc++_reflection
                      prometheus-cpp::pull spdlog::spdlog absl::synchronization)
