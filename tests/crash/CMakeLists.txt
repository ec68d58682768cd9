add_library(svgdb_disk_shim MODULE disk_shim.cc)
target_link_libraries(svgdb_disk_shim PRIVATE ${CMAKE_DL_LIBS})
