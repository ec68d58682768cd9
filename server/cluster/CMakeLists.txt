find_package(nlohmann_json REQUIRED)
# Debian's CMake files for it are broken.
find_library(SVGDB_NATS nats REQUIRED)

add_library(svgdb_cluster
  admission.cc applier.cc catalog.cc catalog_changes.cc catalog_file.cc catalog_recovery.cc chore.cc
  cluster_backend.cc cluster_metrics.cc disk_watch.cc identity.cc jetstream.cc ledger.cc
  log_follower.cc log_recovery.cc log_writer.cc membership.cc merge.cc nats.cc nats_url.cc
  nats_watch.cc node.cc peer_service.cc peers.cc placement.cc point_reads.cc point_writes.cc
  registry.cc replica.cc replica_set.cc report.cc responder.cc roll_call.cc router.cc
  shard_reads.cc transfers.cc trimmer.cc)
target_link_libraries(svgdb_cluster
  PUBLIC svgdb_rpc svgdb_peer_proto
  PRIVATE ${SVGDB_NATS} ${SVGDB_XXHASH} absl::cleanup nlohmann_json::nlohmann_json spdlog::spdlog)
