find_package(Boost 1.81 CONFIG REQUIRED)
find_package(CLI11 REQUIRED)
find_package(gRPC CONFIG REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp REQUIRED)
find_package(spdlog REQUIRED)

add_library(svgdb_engine
  engine/background_work.cc
  engine/backup.cc
  engine/calibrator.cc
  engine/cgroup.cc
  engine/change_sums.cc
  engine/code_trainer.cc
  engine/collection.cc
  engine/collection_cache.cc
  engine/collection_loader.cc
  engine/database.cc
  engine/index_upkeep.cc
  engine/memory_budget.cc
  engine/mutation.cc
  engine/names.cc
  engine/query.cc
  engine/reach.cc
  engine/reader.cc
  engine/reader_search.cc
  engine/system_memory.cc
  engine/validate.cc
  engine/writer.cc)
set_source_files_properties(engine/validate.cc PROPERTIES COMPILE_OPTIONS -fopenmp-simd)
target_link_libraries(svgdb_engine PUBLIC svgdb_core svgdb_storage
                      PRIVATE absl::cleanup spdlog::spdlog)

add_library(svgdb_metrics
  metrics/collection_metrics.cc metrics/request_metrics.cc metrics/state_metrics.cc)
target_compile_definitions(svgdb_metrics PUBLIC SVGDB_VERSION="${PROJECT_VERSION}")
target_link_libraries(svgdb_metrics PUBLIC svgdb_engine prometheus-cpp::core)

# A target of its own, since Beast takes long to compile and this seldom changes.
add_library(svgdb_metrics_server metrics/metrics_server.cc)
target_link_libraries(svgdb_metrics_server PRIVATE Boost::headers prometheus-cpp::core Threads::Threads)

add_library(svgdb_flags size_flag.cc)
target_link_libraries(svgdb_flags PRIVATE absl::strings)

add_library(svgdb_net net/descriptors.cc net/port.cc)
target_link_libraries(svgdb_net PUBLIC svgdb_base)

# It links the API's messages, but makes no use of gRPC.
add_library(svgdb_api
  api/admission.cc
  api/api_keys.cc
  api/diverse_search.cc
  api/expiry_sweep.cc
  api/handlers.cc
  api/id_field_guard.cc
  api/local_shard.cc
  api/merge.cc
  api/reads.cc
  api/reply_size.cc
  api/request_queue.cc
  api/scroll_cursor.cc
  api/sharded_search.cc
  api/standalone.cc
  api/text_fields.cc
  api/validate.cc
  api/vector_fields.cc
  api/messages/decode.cc
  api/messages/decode_filter.cc
  api/messages/decode_values.cc
  api/messages/encode.cc
  api/messages/parse.cc
  api/messages/replies.cc)
target_compile_definitions(svgdb_api PRIVATE SVGDB_VERSION="${PROJECT_VERSION}")
target_link_libraries(svgdb_api PUBLIC svgdb_engine svgdb_proto
                      PRIVATE OpenSSL::Crypto spdlog::spdlog)

add_library(svgdb_grpc
  grpc/alarm.cc
  grpc/calls_in_progress.cc
  grpc/grpc_call.cc
  grpc/grpc_exchange.cc
  grpc/grpc_server.cc
  grpc/health_service.cc
  grpc/reflection_service.cc
  grpc/rpcs.cc
  grpc/tls.cc
  grpc/vector_service.cc)
target_link_libraries(svgdb_grpc PUBLIC svgdb_api svgdb_metrics svgdb_health_proto
                      PRIVATE OpenSSL::Crypto)

add_subdirectory(http)

add_library(svgdb_local
  local/call_server.cc
  local/connection_threads.cc
  local/consoles.cc
  local/launcher.cc
  local/leases.cc
  local/site.cc
  local/socket_folder.cc)
target_link_libraries(svgdb_local PUBLIC svgdb_http PRIVATE spdlog::spdlog)

add_subdirectory(cluster)

add_executable(svgdb-server
  listeners.cc main.cc maintenance.cc process_setup.cc secrets.cc server.cc)
target_link_libraries(svgdb-server PRIVATE svgdb_cluster svgdb_flags svgdb_local
                      svgdb_metrics_server svgdb_net CLI11::CLI11 spdlog::spdlog absl::synchronization)
