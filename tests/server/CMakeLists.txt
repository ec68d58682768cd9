find_package(rapidcheck REQUIRED)
find_package(spdlog REQUIRED)

svgdb_test(engine_test SOURCES engine_test.cc health_test.cc model_test.cc
           LIBRARIES svgdb_rpc svgdb_test_support rapidcheck spdlog::spdlog)
