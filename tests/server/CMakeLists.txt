find_package(rapidcheck REQUIRED)
find_package(spdlog REQUIRED)

svgdb_test(engine_test SOURCES collection_cache_test.cc engine_test.cc grpc_server_test.cc
                               health_test.cc json_numbers_test.cc limits_test.cc messages_test.cc
                               model_test.cc request_queue_test.cc
           LIBRARIES svgdb_flags svgdb_grpc svgdb_test_support rapidcheck spdlog::spdlog)
set_source_files_properties(collection_cache_test.cc limits_test.cc request_queue_test.cc
                            PROPERTIES COMPILE_OPTIONS -O0)
