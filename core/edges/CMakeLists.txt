# The paper's whole family of rules, on a finished set of points. The server links none of it:
# the files that it needs from this folder are part of svgdb_core.
find_package(Eigen3 REQUIRED NO_MODULE)

add_library(svgdb_edge_rules
  active_set.cc
  certify.cc
  exact_pursuit.cc
  exact_search.cc
  exact_space.cc
  full_svg.cc
  multiplicative.cc
  rules.cc
  svg_l0.cc
  triangle_rules.cc)
target_compile_options(svgdb_edge_rules PRIVATE -fno-math-errno -fopenmp-simd)
target_link_libraries(svgdb_edge_rules PUBLIC svgdb_core PRIVATE Eigen3::Eigen)
