# Cross-compiles the kernels and their tests for 64-bit ARM, to run under qemu-user.
cmake_minimum_required(VERSION 3.25)
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
project(svgdb_neon LANGUAGES CXX)

get_filename_component(root ../.. ABSOLUTE)
include(${root}/cmake/Toolchain.cmake)
include_directories(${root})
add_subdirectory(${root}/core/distance kernels)

set(gtest /usr/src/googletest/googletest)
set(gmock /usr/src/googletest/googlemock)
add_executable(kernels_test ${root}/tests/core/kernels_test.cc
                            ${root}/tests/core/code_kernels_test.cc ${gtest}/src/gtest-all.cc
                            ${gmock}/src/gmock-all.cc ${gmock}/src/gmock_main.cc)
target_include_directories(kernels_test SYSTEM PRIVATE ${gtest} ${gtest}/include ${gmock} ${gmock}/include)
target_compile_options(kernels_test PRIVATE -O0)
target_link_libraries(kernels_test PRIVATE svgdb_kernels -static)
