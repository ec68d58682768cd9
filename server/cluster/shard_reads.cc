#include "server/cluster/shard_reads.h"

#include <utility>

#include "core/base/status_macros.h"
#include "server/engine/collection.h"
#include "server/rpc/decode.h"
#include "server/rpc/encode.h"
#include "server/rpc/reads.h"
#include "server/rpc/wire.h"

namespace svgdb::cluster {
namespace {

absl::Status Parse(const pb::Read& read, google::protobuf::Message& request, const Caller& caller) {
  return ParseRequest(read.request(), request,
                      [&](size_t parts) { return caller.claim(parts * kBytesPerPart); });
}

template <typename Request, typename Response>
absl::StatusOr<std::string> Answer(const Reader& reader, const pb::Read& read,
                                   const Caller& caller) {
  Request request;
  SVGDB_RETURN_IF_ERROR(Parse(read, request, caller));
  Response response;
  SVGDB_RETURN_IF_ERROR(Read(reader, request, response, caller));
  return response.SerializeAsString();
}

absl::StatusOr<std::string> SearchWithinGroups(const Reader& reader, const pb::Read& read,
                                               const Caller& caller) {
  v1::SearchRequest request;
  SVGDB_RETURN_IF_ERROR(Parse(read, request, caller));
  SVGDB_ASSIGN_OR_RETURN(const SearchSpec grouped, Decode(request));
  ReplyEncoder encoder(request.projection(), caller);
  v1::SearchResponse response;
  for (const pb::GroupOfQuery& group : read.groups()) {
    if (!grouped.group_by.has_value() || group.query() >= grouped.queries.size())
      return absl::InvalidArgumentError("read.groups names a query that is not there");
    SVGDB_ASSIGN_OR_RETURN(Term term, DecodeTerm(group.key()));
    SearchSpec search{
        {grouped.queries[group.query()]},
        grouped.options,
        Filter::AllOf({grouped.filter, Filter::OneOf(grouped.group_by->field, {std::move(term)})})};
    search.options.k = grouped.group_by->size;
    search.target_recall = grouped.target_recall;
    std::string bytes;
    SVGDB_RETURN_IF_ERROR(reader.Search(
        std::move(search), caller.cancelled, [&](size_t /*query*/, const svgdb::Answer& answer) {
          return encoder.Serialize(answer, request.explain(), bytes);
        }));
    response.add_results()->ParseFromString(bytes);
  }
  return response.SerializeAsString();
}

}  // namespace

absl::StatusOr<std::string> ReadShard(const Collection& replica, const pb::Read& read,
                                      const Caller& caller) {
  const Reader& reader = replica.reader();
  switch (read.kind()) {
    case pb::READ_KIND_DESCRIBE: {
      v1::Collection description;
      Encode(replica, description);
      return description.SerializeAsString();
    }
    case pb::READ_KIND_GET:
      return Answer<v1::GetRequest, v1::GetResponse>(reader, read, caller);
    case pb::READ_KIND_COUNT:
      return Answer<v1::CountRequest, v1::CountResponse>(reader, read, caller);
    case pb::READ_KIND_SCROLL:
      return Answer<v1::ScrollRequest, v1::ScrollResponse>(reader, read, caller);
    case pb::READ_KIND_SEARCH:
      if (!read.groups().empty()) return SearchWithinGroups(reader, read, caller);
      return Answer<v1::SearchRequest, v1::SearchResponse>(reader, read, caller);
    default:
      return absl::UnimplementedError("this node knows no such read; it may be older");
  }
}

}  // namespace svgdb::cluster
