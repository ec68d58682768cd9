// The RPCs that read points, over a collection's shards.
#pragma once

#include "absl/status/status.h"
#include "server/cluster/coordinator/router.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {

absl::Status Read(Router& router, const Route& route, const v1::GetRequest& request,
                  v1::GetResponse& response, const CallContext& context);
absl::Status Read(Router& router, const Route& route, const v1::CountRequest& request,
                  v1::CountResponse& response, const CallContext& context);
absl::Status Read(Router& router, const Route& route, const v1::ScrollRequest& request,
                  v1::ScrollResponse& response, const CallContext& context);
absl::Status Read(Router& router, const Route& route, const v1::SearchRequest& request,
                  v1::SearchResponse& response, const CallContext& context);

absl::Status Describe(Router& router, const Route& route, v1::Collection& description,
                      const CallContext& context);

}  // namespace svgdb::cluster
