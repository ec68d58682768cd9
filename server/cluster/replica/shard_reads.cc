#include "server/cluster/replica/shard_reads.h"

#include <utility>

#include "core/base/status_macros.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/messages/parse.h"
#include "server/api/reads.h"
#include "server/engine/collection.h"

namespace svgdb::cluster {
namespace {

absl::Status Parse(const pb::Read& read, google::protobuf::Message& request,
                   const CallContext& context) {
  return ParseRequest(read.request(), request,
                      [&](size_t parts) { return context.claim(parts * kBytesPerPart); });
}

template <typename Request, typename Response>
absl::StatusOr<std::string> Answer(const Reader& reader, const pb::Read& read,
                                   const CallContext& context) {
  Request request;
  SVGDB_RETURN_IF_ERROR(Parse(read, request, context));
  Response response;
  SVGDB_RETURN_IF_ERROR(Read(reader, request, response, context));
  return response.SerializeAsString();
}

absl::StatusOr<std::string> SearchWithinGroups(const Reader& reader, const pb::Read& read,
                                               const CallContext& context) {
  v1::SearchRequest request;
  SVGDB_RETURN_IF_ERROR(Parse(read, request, context));
  SVGDB_ASSIGN_OR_RETURN(const SearchSpec grouped, Decode(request));
  ReplyEncoder encoder(request.projection(), context);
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
        std::move(search), context.cancelled, [&](size_t /*query*/, const svgdb::Answer& answer) {
          return encoder.Serialize(answer, request.explain(), bytes);
        }));
    response.add_results()->ParseFromString(bytes);
  }
  return response.SerializeAsString();
}

}  // namespace

absl::StatusOr<std::string> ReadShard(const Collection& replica, const pb::Read& read,
                                      const CallContext& context) {
  const Reader& reader = replica.reader();
  switch (read.kind()) {
    case pb::READ_KIND_DESCRIBE: {
      v1::Collection description;
      Encode(replica, description);
      return description.SerializeAsString();
    }
    case pb::READ_KIND_GET:
      return Answer<v1::GetRequest, v1::GetResponse>(reader, read, context);
    case pb::READ_KIND_COUNT:
      return Answer<v1::CountRequest, v1::CountResponse>(reader, read, context);
    case pb::READ_KIND_SCROLL:
      return Answer<v1::ScrollRequest, v1::ScrollResponse>(reader, read, context);
    case pb::READ_KIND_SEARCH:
      if (!read.groups().empty()) return SearchWithinGroups(reader, read, context);
      return Answer<v1::SearchRequest, v1::SearchResponse>(reader, read, context);
    default:
      return absl::UnimplementedError("this node knows no such read; it may be older");
  }
}

}  // namespace svgdb::cluster
