// A read of a shard on another node travels as the public API's request and response. These
// functions are the side of the node that asks; replica/shard_reads.h is the side that answers.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "server/api/shards.h"
#include "server/cluster/catalog/catalog.h"
#include "svgdb/peer/v1/peer.pb.h"

namespace svgdb::cluster {

pb::Read EncodeRead(const api::StatsRequest& request);
pb::Read EncodeRead(const api::GetRequest& request);
pb::Read EncodeRead(const api::CountRequest& request);
pb::Read EncodeRead(const api::FacetRequest& request);
pb::Read EncodeRead(const api::ScrollRequest& request);
pb::Read EncodeRead(const api::SampleRequest& request);
pb::Read EncodeRead(const api::EdgesRequest& request);
pb::Read EncodeRead(const api::SearchRequest& request);
pb::Read EncodeRead(const api::TextStatisticsRequest& request);

// Each fills in the read's reply, or returns Internal if `bytes` is no such reply.
absl::Status DecodeReply(const std::string& bytes, api::StatsRead& read);
absl::Status DecodeReply(const std::string& bytes, api::GetRead& read);
absl::Status DecodeReply(const std::string& bytes, api::CountRead& read);
absl::Status DecodeReply(const std::string& bytes, api::FacetRead& read);
absl::Status DecodeReply(const std::string& bytes, api::ScrollRead& read);
absl::Status DecodeReply(const std::string& bytes, api::SampleRead& read);
absl::Status DecodeReply(const std::string& bytes, api::EdgesRead& read);
absl::Status DecodeReply(const std::string& bytes, api::SearchRead& read);
absl::Status DecodeReply(const std::string& bytes, api::TextStatisticsRead& read);

}  // namespace svgdb::cluster
