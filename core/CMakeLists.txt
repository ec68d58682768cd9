find_package(Boost 1.81 CONFIG REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(ICU REQUIRED COMPONENTS uc)
find_package(nlohmann_json REQUIRED)
find_package(roaring REQUIRED)
find_package(utf8cpp REQUIRED)
find_library(SVGDB_STEMMER stemmer REQUIRED)
find_library(SVGDB_XXHASH xxhash REQUIRED)

add_library(svgdb_base
  base/names.cc base/quote.cc base/scheduling.cc base/slot_array.cc base/thread_pool.cc)
target_link_libraries(svgdb_base PUBLIC absl::btree absl::function_ref absl::status absl::statusor
                      absl::str_format absl::strings Threads::Threads utf8cpp)

add_subdirectory(distance)

add_library(svgdb_core
  edges/kernel_pool.cc
  edges/nnls.cc
  edges/pruning.cc
  edges/pursuit.cc
  edges/query_kernel.cc
  fields/dense_field.cc
  fields/field_index.cc
  fields/node_map.cc
  fields/sparse_field.cc
  fields/text_fields.cc
  graph/beam_search.cc
  graph/consolidator.cc
  graph/edge_source.cc
  graph/fingerprint.cc
  graph/graph_index.cc
  graph/invariants.cc
  graph/learned_edges.cc
  graph/linker.cc
  graph/page.cc
  graph/parallel_insert.cc
  graph/prober.cc
  graph/recoder.cc
  inverted/max_score.cc
  inverted/merge_policy.cc
  inverted/phrase.cc
  inverted/posting_list.cc
  inverted/segment.cc
  inverted/segment_merger.cc
  inverted/weighted_list.cc
  inverted/weighted_segment_builder.cc
  payload/filter.cc
  payload/index_keys.cc
  payload/instant.cc
  payload/order_by.cc
  payload/payload.cc
  payload/payload_index.cc
  payload/payload_reader.cc
  payload/term.cc
  payload/term_index.cc
  point_index.cc
  points/facet.cc
  points/match_cache.cc
  points/ordering.cc
  points/point_id.cc
  points/point_table.cc
  points/sample.cc
  points/schema.cc
  quantization/float_vectors.cc
  quantization/learned_code.cc
  quantization/matrix_code.cc
  quantization/principal_components.cc
  quantization/projection.cc
  quantization/sq8_code.cc
  quantization/vector_store.cc
  recall/code_learner.cc
  recall/code_probes.cc
  recall/edge_budget.cc
  recall/graph_learner.cc
  recall/guide.cc
  recall/kernel_learner.cc
  recall/knowledge.cc
  recall/learned_queries.cc
  recall/measurement.cc
  recall/query_queue.cc
  recall/recall_meter.cc
  recall/recall_sample.cc
  recall/recall_table.cc
  recall/recall_tuner.cc
  recall/relinking.cc
  recall/sampler.cc
  recall/search_kind.cc
  recall/served_search.cc
  recall/tuned_search.cc
  search/approximate_scan.cc
  search/cost_model.cc
  search/diversity.cc
  search/exact_search.cc
  search/fusion.cc
  search/graph_search.cc
  search/grouping.cc
  search/keyword_search.cc
  search/max_sim.cc
  search/planner.cc
  search/ranker.cc
  search/rerank.cc
  search/scan.cc
  search/search_context.cc
  search/searcher.cc
  search/sparse_search.cc
  search/surveyor.cc
  text/analyzer.cc
  text/languages.cc
  text/segment_builder.cc
  text/text_index.cc
  text/text_query.cc
  text/words.cc)
target_compile_options(svgdb_core PRIVATE -fno-math-errno -fopenmp-simd)
# What g++ inlines depends on the size of a unit, so the index keeps its small ones.
if(NOT SVGDB_SANITIZE)
  set_target_properties(svgdb_core PROPERTIES UNITY_BUILD OFF)
endif()
target_link_libraries(svgdb_core
  PUBLIC svgdb_base svgdb_kernels absl::flat_hash_map absl::flat_hash_set absl::inlined_vector absl::time
         nlohmann_json::nlohmann_json roaring::roaring Boost::headers
  PRIVATE Eigen3::Eigen ICU::uc ${SVGDB_STEMMER} ${SVGDB_XXHASH})

# The benchmarks load the index as a shared library.
foreach(library svgdb_base svgdb_kernels svgdb_core)
  set_target_properties(${library} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
endforeach()
