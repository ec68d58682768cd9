// The reads of one collection. Each validates its request, asks the shards that it needs, and
// merges their replies. A collection of one shard needs no merge, so its reply is passed on as it
// is.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "server/api/shards.h"

namespace svgdb::api {

absl::StatusOr<CollectionStats> ReadStats(Shards& shards, Detail detail,
                                          const CallContext& context);

absl::StatusOr<std::vector<Point>> Read(Shards& shards, const GetRequest& request,
                                        const CallContext& context);

// Returns the vectors that queries name by id, in the order of the queries' parts.
absl::StatusOr<std::vector<VectorValue>> GetQueryVectors(Shards& shards, const SearchSpec& search,
                                                         const CallContext& context);

absl::StatusOr<uint64_t> Read(Shards& shards, const CountRequest& request,
                              const CallContext& context);

absl::StatusOr<std::vector<ValueCount>> Read(Shards& shards, const FacetRequest& request,
                                             const CallContext& context);

// The page's `next_cursor` is a bare one.
absl::StatusOr<ScrollPage> Read(Shards& shards, const ScrollRequest& request,
                                const CallContext& context);

absl::StatusOr<std::vector<Point>> Read(Shards& shards, const SampleRequest& request,
                                        const CallContext& context);

absl::StatusOr<std::vector<PointEdges>> Read(Shards& shards, const EdgesRequest& request,
                                             const CallContext& context);

absl::Status Read(Shards& shards, const SearchRequest& request, const ResultSink& sink,
                  const CallContext& context);

}  // namespace svgdb::api
