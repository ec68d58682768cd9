find_package(CLI11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)

# The paper's whole family of edge rules, on a finished set of points. The server links none of it.
add_library(svgdb_edge_rules
  rules/active_set.cc
  rules/certify.cc
  rules/exact_pursuit.cc
  rules/exact_search.cc
  rules/exact_space.cc
  rules/full_svg.cc
  rules/multiplicative.cc
  rules/rules.cc
  rules/svg_l0.cc
  rules/triangle_rules.cc)
target_compile_options(svgdb_edge_rules PRIVATE -fno-math-errno -fopenmp-simd)
target_link_libraries(svgdb_edge_rules PUBLIC svgdb_core PRIVATE Eigen3::Eigen)

add_executable(svgdb-lab
  cli/graph_command.cc
  cli/main.cc
  cli/navigability.cc
  cli/picture.cc
  cli/report.cc
  cli/request.cc)
target_link_libraries(svgdb-lab PRIVATE svgdb_cli_base svgdb_edge_rules CLI11::CLI11)
