#include "server/cluster/replica/shard_reads.h"

#include <algorithm>
#include <type_traits>
#include <utility>

#include "core/base/status_macros.h"
#include "server/api/local_shard.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/messages/parse.h"
#include "server/api/messages/replies.h"
#include "server/api/reads.h"
#include "server/cluster/text_statistics.h"

namespace svgdb::cluster {
namespace {

absl::Status ParseRead(const pb::Read& read, google::protobuf::Message& request,
                       const CallContext& context) {
  return ParseRequest(read.request(), request,
                      [&](size_t parts) { return context.claim(parts * kBytesPerPart); });
}

absl::StatusOr<std::string> AnswerDescribe(api::Shards& shard, const pb::Read& read,
                                           const CallContext& context) {
  const auto detail =
      read.without_loading() ? api::Detail::kWithoutLoading : api::Detail::kAllFigures;
  SVGDB_ASSIGN_OR_RETURN(const api::CollectionStats stats, api::ReadStats(shard, detail, context));
  v1::Collection description;
  Encode(stats, description);
  // A coordinator of the first release takes the target from its replicas.
  description.set_target_recall(TargetRecallOf(shard.spec()));
  return description.SerializeAsString();
}

// `Request` is the public request of any read but a search.
template <typename Request>
absl::StatusOr<std::string> AnswerRead(api::Shards& shard, const pb::Read& read,
                                       const CallContext& context) {
  Request request;
  SVGDB_RETURN_IF_ERROR(ParseRead(read, request, context));
  SVGDB_ASSIGN_OR_RETURN(auto decoded, Decode(request));
  if constexpr (std::is_same_v<Request, v1::FacetRequest>) {
    if (read.all_values()) decoded.limit = api::FacetRequest::kAllValues;
  }
  SVGDB_ASSIGN_OR_RETURN(auto result, api::Read(shard, decoded, context));
  return SerializeReply(request, std::move(result));
}

absl::StatusOr<std::string> AnswerSearch(api::Shards& shard, const pb::Read& read,
                                         const CallContext& context) {
  v1::SearchRequest request;
  SVGDB_RETURN_IF_ERROR(ParseRead(read, request, context));
  SVGDB_ASSIGN_OR_RETURN(api::SearchRequest decoded, Decode(request));
  decoded.search.client = read.client();
  decoded.search.unfused = read.unfused();
  const std::vector<TextStatistics> statistics = DecodeStatistics(read.statistics());
  const std::vector<TextQuery*> texts = decoded.search.TextParts();
  for (size_t i = 0; i < std::min(texts.size(), statistics.size()); ++i)
    texts[i]->statistics = &statistics[i];
  for (const pb::GroupOfQuery& group : read.groups()) {
    SVGDB_ASSIGN_OR_RETURN(Json key, DecodeScalar(group.key()));
    decoded.within_groups.push_back({group.query(), std::move(key)});
  }
  return SerializeSearchReply(request, decoded.results(), [&](const api::ResultSink& sink) {
    return api::Read(shard, decoded, sink, context);
  });
}

absl::StatusOr<std::string> AnswerStatistics(api::Shards& shard, const pb::Read& read,
                                             const CallContext& context) {
  v1::SearchRequest message;
  SVGDB_RETURN_IF_ERROR(ParseRead(read, message, context));
  api::TextStatisticsRequest request;
  for (const v1::Query& query : message.queries())
    request.queries.push_back({query.text().text(), query.text().field()});
  SVGDB_ASSIGN_OR_RETURN(const auto replies,
                         api::AskEveryShard<std::vector<TextStatistics>>(shard, request, context));
  pb::TextStatisticsList list;
  for (const TextStatistics& statistics : replies.front()) AppendStatistics(statistics, list);
  return list.SerializeAsString();
}

}  // namespace

absl::StatusOr<std::string> AnswerRemoteRead(CollectionCache& cache, const LazyPtr& replica,
                                             const pb::Read& read, const CallContext& context) {
  CollectionSpec spec = *replica->CurrentSpec();
  std::optional<Schema> schema = SchemaOf(read.schema(), spec.schema);
  if (!schema.has_value()) return absl::InvalidArgumentError("read.schema is malformed");
  spec.schema = *std::move(schema);
  spec.text_fields = TextFieldsOf(read.text_fields());
  api::LocalShard shard(cache, replica, spec, ExpiryOf(read.expiry()));
  switch (read.kind()) {
    case pb::READ_KIND_DESCRIBE:
      return AnswerDescribe(shard, read, context);
    case pb::READ_KIND_GET:
      return AnswerRead<v1::GetRequest>(shard, read, context);
    case pb::READ_KIND_COUNT:
      return AnswerRead<v1::CountRequest>(shard, read, context);
    case pb::READ_KIND_FACET:
      return AnswerRead<v1::FacetRequest>(shard, read, context);
    case pb::READ_KIND_SCROLL:
      return AnswerRead<v1::ScrollRequest>(shard, read, context);
    case pb::READ_KIND_SAMPLE:
      return AnswerRead<v1::SampleRequest>(shard, read, context);
    case pb::READ_KIND_EDGES:
      return AnswerRead<v1::GetEdgesRequest>(shard, read, context);
    case pb::READ_KIND_SEARCH:
      return AnswerSearch(shard, read, context);
    case pb::READ_KIND_TEXT_STATISTICS:
      return AnswerStatistics(shard, read, context);
    default:
      return absl::UnimplementedError("this node knows no such read; it may be older");
  }
}

}  // namespace svgdb::cluster
