svgdb_test(core_concurrency_test SOURCES concurrency_test.cc LIBRARIES svgdb_core svgdb_test_support)
if(SVGDB_CORE_ONLY)
  return()
endif()

find_package(Eigen3 REQUIRED NO_MODULE)

add_library(svgdb_emulated_kernels OBJECT ${PROJECT_SOURCE_DIR}/core/distance/kernels_avx512.cc
                                          ${PROJECT_SOURCE_DIR}/core/distance/kernels_avx512_vnni.cc)
target_compile_definitions(svgdb_emulated_kernels
  PRIVATE SVGDB_EMULATE_X86 kAvx512Kernels=kEmulatedAvx512Kernels
          kAvx512VnniKernels=kEmulatedAvx512VnniKernels)
# clang's own SSE2 header defines a type that SIMDe defines too.
target_compile_definitions(svgdb_emulated_kernels PRIVATE $<$<CXX_COMPILER_ID:Clang>:SIMDE_NO_NATIVE>)
target_compile_options(svgdb_emulated_kernels PRIVATE -fopenmp-simd -ffp-contract=off -Wno-psabi)
set_target_properties(svgdb_emulated_kernels PROPERTIES EXPORT_COMPILE_COMMANDS OFF UNITY_BUILD OFF)

svgdb_test(core_test
  SOURCES approximate_scan_test.cc base_test.cc code_kernels_test.cc code_learner_test.cc
          edges_test.cc fields_test.cc graph_learner_test.cc instant_test.cc kernels_test.cc
          keywords_test.cc learned_code_test.cc learning_parts_test.cc ordering_test.cc
          page_test.cc payload_reader_test.cc payload_test.cc planner_test.cc
          point_table_test.cc recall_parts_test.cc recall_test.cc recall_tuner_test.cc
          repair_test.cc sparse_test.cc max_sim_test.cc vector_store_test.cc words_test.cc
  LIBRARIES svgdb_core svgdb_emulated_kernels svgdb_test_support Eigen3::Eigen)
target_compile_definitions(core_test PRIVATE SVGDB_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
