// What answers the RPCs of svgdb.v1.VectorService: one server's database, or a cluster.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "server/engine/call_context.h"
#include "storage/snapshot_file.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

// service.proto has the contracts. Thread-safe.
class Backend {
 public:
  virtual ~Backend() = default;

  virtual absl::Status Handle(const v1::CreateCollectionRequest&, v1::CreateCollectionResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::DescribeCollectionRequest&, v1::DescribeCollectionResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::UpdateCollectionRequest&, v1::UpdateCollectionResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::ListCollectionsRequest&, v1::ListCollectionsResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::DropCollectionRequest&, v1::DropCollectionResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::UpdateAliasesRequest&, v1::UpdateAliasesResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::ListAliasesRequest&, v1::ListAliasesResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::UpsertRequest&, v1::UpsertResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::DeleteRequest&, v1::DeleteResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::UpdatePayloadRequest&, v1::UpdatePayloadResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::GetRequest&, v1::GetResponse&, const CallContext&) = 0;
  virtual absl::Status Handle(const v1::CountRequest&, v1::CountResponse&, const CallContext&) = 0;
  virtual absl::Status Handle(const v1::ScrollRequest&, v1::ScrollResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::SearchRequest&, v1::SearchResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::DescribeClusterRequest&, v1::DescribeClusterResponse&,
                              const CallContext&) = 0;
  virtual absl::Status Handle(const v1::UpdateNodeRequest&, v1::UpdateNodeResponse&,
                              const CallContext&) = 0;

  virtual absl::Status Snapshot(const std::string& collection, SnapshotWriter::Sink sink,
                                const CallContext& context) = 0;
  // `settings` is the first request, without its data.
  virtual absl::Status Restore(const v1::RestoreRequest& settings, SnapshotReader::Source source,
                               v1::Collection& restored, const CallContext& context) = 0;
};

}  // namespace svgdb
