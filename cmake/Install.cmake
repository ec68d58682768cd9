# What `cmake --install` lays down: the components `programs` and `client`.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(TARGETS svgdb-server svgdb COMPONENT programs)

set_target_properties(svgdb_client PROPERTIES EXPORT_NAME client)
set_target_properties(svgdb_client_base PROPERTIES EXPORT_NAME client_base)
set_target_properties(svgdb_proto PROPERTIES EXPORT_NAME proto)
add_library(svgdb::client ALIAS svgdb_client)
target_compile_features(svgdb_client INTERFACE cxx_std_20)

# All headers land under include/svgdb, and are included by the same names as in this tree.
set(svgdb_include_dir ${CMAKE_INSTALL_INCLUDEDIR}/svgdb)
install(TARGETS svgdb_client svgdb_client_base svgdb_proto EXPORT svgdb
  ARCHIVE COMPONENT client
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} ${svgdb_include_dir})
install(FILES client/cpp/client.h client/cpp/json.h client/cpp/point.h client/cpp/query.h
  DESTINATION ${svgdb_include_dir}/client/cpp COMPONENT client)
install(DIRECTORY proto/svgdb/v1 ${PROJECT_BINARY_DIR}/proto/generated/svgdb/v1
  DESTINATION ${svgdb_include_dir} COMPONENT client
  FILES_MATCHING PATTERN *.proto PATTERN *.h)

set(svgdb_config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/svgdb)
install(EXPORT svgdb NAMESPACE svgdb:: FILE svgdbTargets.cmake
  DESTINATION ${svgdb_config_dir} COMPONENT client)
write_basic_package_version_file(svgdbConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES cmake/svgdbConfig.cmake ${PROJECT_BINARY_DIR}/svgdbConfigVersion.cmake
  DESTINATION ${svgdb_config_dir} COMPONENT client)
