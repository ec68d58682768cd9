// The handlers of the public API. Each exists once, for every transport and every deployment.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/api/deployment.h"

namespace svgdb::api {

// service.proto states the contract of each call. Each handler holds its call to the reach of the
// call's key. Thread-safe.
class Handlers {
 public:
  explicit Handlers(Deployment& deployment) : deployment_(deployment) {}

  static ServerInfo DescribeServer();

  absl::StatusOr<CollectionInfo> CreateCollection(const CreateRequest& request,
                                                  const CallContext& context);
  absl::StatusOr<CollectionInfo> DescribeCollection(const std::string& name,
                                                    const CallContext& context);
  absl::StatusOr<CollectionInfo> UpdateCollection(const UpdateCollectionRequest& request,
                                                  const CallContext& context);
  absl::StatusOr<CollectionPage> ListCollections(const ListRequest& request,
                                                 const CallContext& context);
  absl::Status DropCollection(const std::string& name, const CallContext& context);

  absl::Status UpdateAliases(const UpdateAliasesRequest& request, const CallContext& context);
  absl::StatusOr<Aliases> ListAliases(const CallContext& context);

  // Upsert, Replace, Delete, UpdatePayload and UpdateVectors. Returns the number of points
  // affected.
  absl::StatusOr<uint64_t> Write(WriteRequest request, const CallContext& context);

  absl::StatusOr<std::vector<Point>> Get(const GetRequest& request, const CallContext& context);
  absl::StatusOr<uint64_t> Count(const CountRequest& request, const CallContext& context);
  absl::StatusOr<std::vector<ValueCount>> Facet(const FacetRequest& request,
                                                const CallContext& context);
  absl::StatusOr<ScrollPage> Scroll(const ScrollRequest& request, const CallContext& context);
  absl::StatusOr<std::vector<Point>> Sample(const SampleRequest& request,
                                            const CallContext& context);
  absl::StatusOr<std::vector<PointEdges>> GetEdges(const EdgesRequest& request,
                                                   const CallContext& context);
  absl::Status Search(const SearchRequest& request, const ResultSink& sink,
                      const CallContext& context);

  absl::Status Snapshot(const std::string& name, SnapshotWriter::Sink sink,
                        const CallContext& context);
  absl::StatusOr<CollectionInfo> Restore(const RestoreRequest& request,
                                         SnapshotReader::Source source, const CallContext& context);

  absl::Status DescribeCluster(v1::Cluster& report) { return deployment_.DescribeCluster(report); }
  absl::Status UpdateNode(const UpdateNodeRequest& request, const CallContext& context) {
    return deployment_.UpdateNode(request, context);
  }

 private:
  Deployment& deployment_;
};

}  // namespace svgdb::api
