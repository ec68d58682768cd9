# Compiler and linker settings shared by every target.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# No file of a program gets a lower level: the linker keeps the first copy of each template, so the
# whole program could end up running that file's copies.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

# Most of a build goes to headers, so a target's sources are compiled as one. Its names that are
# private to a file must differ all the same.
option(CMAKE_UNITY_BUILD "Compile the sources of a target together" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

add_compile_options(-Wall -Wextra -Wshadow -Wnon-virtual-dtor)
if(SVGDB_WERROR)
  add_compile_options(-Werror)
endif()
if(SVGDB_SANITIZE)
  add_compile_options(-fsanitize=${SVGDB_SANITIZE} -fno-sanitize-recover=all -g1)
  # The builds with clang are large, and this shortens them.
  add_compile_options($<$<CXX_COMPILER_ID:Clang>:-O1>)
  # Instrumented loops cannot be vectorised, and clang would say so for each.
  add_compile_options($<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
  add_link_options(-fsanitize=${SVGDB_SANITIZE})
endif()

find_program(SVGDB_CCACHE ccache)
if(SVGDB_CCACHE)
  # With paths relative to the tree, checkouts in different places share the cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${SVGDB_CCACHE})
endif()
find_program(SVGDB_MOLD mold)
if(SVGDB_MOLD AND NOT CMAKE_CROSSCOMPILING)
  add_link_options(-fuse-ld=mold)
endif()

# Headers are included by their path from the root. A layer that calls into one it
# does not link fails to build, which keeps dependencies pointing one way.
include_directories(${PROJECT_SOURCE_DIR})
