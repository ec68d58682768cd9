add_library(svgdb_test_support INTERFACE)
target_link_libraries(svgdb_test_support INTERFACE absl::status absl::statusor)
