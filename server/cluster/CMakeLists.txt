find_package(nlohmann_json REQUIRED)
# Debian's CMake files for it are broken.
find_library(SVGDB_NATS nats REQUIRED)

add_library(svgdb_cluster
  cluster_metrics.cc
  identity.cc
  node.cc
  periodic_task.cc
  report.cc
  catalog/catalog.cc
  catalog/catalog_file.cc
  catalog/catalog_recovery.cc
  catalog/discovery.cc
  catalog/join.cc
  catalog/level.cc
  catalog/membership.cc
  catalog/placement.cc
  catalog/registry.cc
  coordinator/catalog_changes.cc
  coordinator/coordinator.cc
  coordinator/peers.cc
  coordinator/point_writes.cc
  coordinator/remote_reads.cc
  coordinator/routed_shards.cc
  coordinator/router.cc
  coordinator/transfers.cc
  log/log_follower.cc
  log/log_recovery.cc
  log/log_writer.cc
  log/recent_writes.cc
  log/request_level.cc
  log/trimmer.cc
  nats/jetstream.cc
  nats/nats.cc
  nats/nats_url.cc
  nats/nats_watch.cc
  replica/applier.cc
  replica/disk_watch.cc
  replica/peer_service.cc
  replica/replica.cc
  replica/replica_set.cc
  replica/responder.cc
  replica/shard_reads.cc)
target_link_libraries(svgdb_cluster
  PUBLIC svgdb_grpc svgdb_peer_proto
  PRIVATE ${SVGDB_NATS} ${SVGDB_XXHASH} absl::cleanup nlohmann_json::nlohmann_json spdlog::spdlog)
