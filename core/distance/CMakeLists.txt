# Each instruction set has its own object file and is chosen at run time. Fused
# multiply-adds are off so that a vector's distance to itself is exactly zero.
add_library(svgdb_kernels kernels.cc kernels_neon.cc kernels_portable.cc)
set_target_properties(svgdb_kernels PROPERTIES UNITY_BUILD OFF)
target_compile_options(svgdb_kernels PRIVATE -O3 -fopenmp-simd -ffp-contract=off -fno-math-errno)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  target_sources(svgdb_kernels PRIVATE kernels_avx2.cc kernels_avx512.cc kernels_avx512_vnni.cc)
  set(avx2 "-mavx2;-mfma;-mf16c;-mbmi;-mbmi2;-mlzcnt")
  set_source_files_properties(kernels_avx2.cc PROPERTIES COMPILE_OPTIONS "${avx2}")
  # g++ 12 warns falsely about uninitialised values inside its own AVX-512 intrinsics.
  set(avx512 "${avx2};-mavx512f;-mavx512bw;-mavx512vl;$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>")
  set_source_files_properties(kernels_avx512.cc PROPERTIES COMPILE_OPTIONS "${avx512}")
  set_source_files_properties(kernels_avx512_vnni.cc PROPERTIES COMPILE_OPTIONS "${avx512};-mavx512vnni")
endif()
