#include "server/grpc/rpcs.h"

#include <array>
#include <utility>

#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "server/api/handlers.h"
#include "server/api/messages/decode.h"
#include "server/api/messages/encode.h"
#include "server/api/messages/replies.h"

namespace svgdb {
namespace {

using api::Handlers;
// A serialised response.
using Reply = absl::StatusOr<std::string>;

// The reply of an RPC whose response has no fields.
Reply EmptyReply(const absl::Status& status) { return status.ok() ? Reply("") : status; }

template <typename Response>
Reply CollectionReply(const absl::StatusOr<api::CollectionInfo>& info) {
  SVGDB_RETURN_IF_ERROR(info.status());
  Response response;
  Encode(*info, *response.mutable_collection());
  return response.SerializeAsString();
}

template <typename Request, typename Response>
Reply WriteReply(Handlers& handlers, const Request& request, const CallContext& context,
                 void (Response::*set_count)(uint64_t)) {
  const BulkWork bulk;
  SVGDB_ASSIGN_OR_RETURN(Mutation mutation, Decode(request));
  SVGDB_ASSIGN_OR_RETURN(
      const uint64_t count,
      handlers.Write({request.collection(), std::move(mutation), &request}, context));
  Response response;
  (response.*set_count)(count);
  return response.SerializeAsString();
}

template <typename Request, typename Handler>
Reply ReadReply(Handlers& handlers, const Request& request, const CallContext& context,
                Handler handler) {
  SVGDB_ASSIGN_OR_RETURN(const auto decoded, Decode(request));
  SVGDB_ASSIGN_OR_RETURN(auto result, (handlers.*handler)(decoded, context));
  return SerializeReply(request, std::move(result));
}

Reply ReplyTo(Handlers& /*handlers*/, const v1::DescribeServerRequest& /*request*/,
              const CallContext& /*context*/) {
  const api::ServerInfo info = Handlers::DescribeServer();
  v1::DescribeServerResponse response;
  response.set_version(info.version);
  response.set_kernel(info.kernel);
  response.set_format_version(info.format_version);
  return response.SerializeAsString();
}

Reply ReplyTo(Handlers& handlers, const v1::CreateCollectionRequest& request,
              const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const api::CreateRequest decoded, Decode(request));
  return CollectionReply<v1::CreateCollectionResponse>(handlers.CreateCollection(decoded, context));
}

Reply ReplyTo(Handlers& handlers, const v1::DescribeCollectionRequest& request,
              const CallContext& context) {
  return CollectionReply<v1::DescribeCollectionResponse>(
      handlers.DescribeCollection(request.name(), context));
}

Reply ReplyTo(Handlers& handlers, const v1::UpdateCollectionRequest& request,
              const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const api::UpdateCollectionRequest decoded, Decode(request));
  return CollectionReply<v1::UpdateCollectionResponse>(handlers.UpdateCollection(decoded, context));
}

Reply ReplyTo(Handlers& handlers, const v1::ListCollectionsRequest& request,
              const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const auto page, handlers.ListCollections(Decode(request), context));
  v1::ListCollectionsResponse response;
  for (const api::CollectionInfo& info : page.collections)
    Encode(info, *response.add_collections());
  response.set_next_after(page.next_after);
  return response.SerializeAsString();
}

Reply ReplyTo(Handlers& handlers, const v1::DropCollectionRequest& request,
              const CallContext& context) {
  return EmptyReply(handlers.DropCollection(request.name(), context));
}

Reply ReplyTo(Handlers& handlers, const v1::UpdateAliasesRequest& request,
              const CallContext& context) {
  return EmptyReply(handlers.UpdateAliases(Decode(request), context));
}

Reply ReplyTo(Handlers& handlers, const v1::ListAliasesRequest& /*request*/,
              const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(const Aliases aliases, handlers.ListAliases(context));
  v1::ListAliasesResponse response;
  Encode(aliases, response);
  return response.SerializeAsString();
}

Reply ReplyTo(Handlers& handlers, const v1::UpsertRequest& request, const CallContext& context) {
  return WriteReply(handlers, request, context, &v1::UpsertResponse::set_upserted);
}

Reply ReplyTo(Handlers& handlers, const v1::ReplaceRequest& request, const CallContext& context) {
  return WriteReply(handlers, request, context, &v1::ReplaceResponse::set_upserted);
}

Reply ReplyTo(Handlers& handlers, const v1::DeleteRequest& request, const CallContext& context) {
  return WriteReply(handlers, request, context, &v1::DeleteResponse::set_deleted);
}

Reply ReplyTo(Handlers& handlers, const v1::UpdatePayloadRequest& request,
              const CallContext& context) {
  return WriteReply(handlers, request, context, &v1::UpdatePayloadResponse::set_updated);
}

Reply ReplyTo(Handlers& handlers, const v1::UpdateVectorsRequest& request,
              const CallContext& context) {
  return WriteReply(handlers, request, context, &v1::UpdateVectorsResponse::set_updated);
}

Reply ReplyTo(Handlers& handlers, const v1::GetRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::Get);
}

Reply ReplyTo(Handlers& handlers, const v1::CountRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::Count);
}

Reply ReplyTo(Handlers& handlers, const v1::FacetRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::Facet);
}

Reply ReplyTo(Handlers& handlers, const v1::ScrollRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::Scroll);
}

Reply ReplyTo(Handlers& handlers, const v1::SampleRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::Sample);
}

Reply ReplyTo(Handlers& handlers, const v1::GetEdgesRequest& request, const CallContext& context) {
  return ReadReply(handlers, request, context, &Handlers::GetEdges);
}

Reply ReplyTo(Handlers& handlers, const v1::SearchRequest& request, const CallContext& context) {
  SVGDB_ASSIGN_OR_RETURN(api::SearchRequest decoded, Decode(request));
  decoded.search.client = context.client;
  return SerializeSearchReply(request, decoded.results(), [&](const api::ResultSink& sink) {
    return handlers.Search(decoded, sink, context);
  });
}

Reply ReplyTo(Handlers& handlers, const v1::DescribeClusterRequest& /*request*/,
              const CallContext& /*context*/) {
  v1::DescribeClusterResponse response;
  SVGDB_RETURN_IF_ERROR(handlers.DescribeCluster(*response.mutable_cluster()));
  return response.SerializeAsString();
}

Reply ReplyTo(Handlers& handlers, const v1::UpdateNodeRequest& request,
              const CallContext& context) {
  return EmptyReply(handlers.UpdateNode(Decode(request), context));
}

// Serves an RPC that has one request and one reply.
template <typename Request>
absl::Status Unary(Handlers& handlers, Exchange& exchange, const CallContext& context) {
  alignas(8) std::array<char, 4096> block;
  google::protobuf::Arena arena(block.data(), block.size());
  Request& request = *google::protobuf::Arena::CreateMessage<Request>(&arena);
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  SVGDB_ASSIGN_OR_RETURN(std::string reply, ReplyTo(handlers, request, context));
  return exchange.Send(std::move(reply), /*last=*/true);
}

absl::Status ServeSnapshot(Handlers& handlers, Exchange& exchange, const CallContext& context) {
  const BulkWork bulk;
  v1::SnapshotRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  const auto send = [&](std::string bytes) {
    v1::SnapshotResponse response;
    response.set_data(std::move(bytes));
    return exchange.Send(response.SerializeAsString(), /*last=*/false);
  };
  return handlers.Snapshot(request.collection(), send, context);
}

// The first request has the settings, and any request may have data.
absl::Status ServeRestore(Handlers& handlers, Exchange& exchange, const CallContext& context) {
  const BulkWork bulk;
  v1::RestoreRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  bool first = true;
  const auto source = [&](std::string& bytes) {
    absl::StatusOr<bool> came = std::exchange(first, false) ? true : exchange.Receive(request);
    if (came.ok() && *came) bytes += request.data();
    return came;
  };
  SVGDB_ASSIGN_OR_RETURN(std::string reply, CollectionReply<v1::RestoreResponse>(handlers.Restore(
                                                Decode(request), source, context)));
  return exchange.Send(std::move(reply), /*last=*/true);
}

#define SVGDB_RPC(Name, effect, queue, audience, serve) \
  Rpc { #Name, {api::Effect::effect, api::Queue::queue, api::Audience::audience}, serve }
#define SVGDB_UNARY(Name, effect, queue, audience) \
  SVGDB_RPC(Name, effect, queue, audience, Unary<v1::Name##Request>)

constexpr Rpc kRpcs[] = {
    SVGDB_UNARY(DescribeServer, kReads, kReads, kAnyKey),
    SVGDB_UNARY(CreateCollection, kAdds, kWrites, kAnyKey),
    SVGDB_UNARY(DescribeCollection, kReads, kReads, kAnyKey),
    SVGDB_UNARY(ListCollections, kReads, kReads, kAnyKey),
    SVGDB_UNARY(DropCollection, kChanges, kWrites, kAnyKey),
    SVGDB_UNARY(UpdateAliases, kChanges, kWrites, kAnyKey),
    SVGDB_UNARY(UpdateCollection, kChanges, kWrites, kAnyKey),
    SVGDB_UNARY(ListAliases, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Upsert, kAdds, kWrites, kAnyKey),
    SVGDB_UNARY(Replace, kAdds, kWrites, kAnyKey),
    SVGDB_UNARY(Delete, kChanges, kWrites, kAnyKey),
    SVGDB_UNARY(UpdatePayload, kAdds, kWrites, kAnyKey),
    SVGDB_UNARY(UpdateVectors, kAdds, kWrites, kAnyKey),
    SVGDB_UNARY(Get, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Count, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Facet, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Scroll, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Sample, kReads, kReads, kAnyKey),
    SVGDB_UNARY(GetEdges, kReads, kReads, kAnyKey),
    SVGDB_UNARY(Search, kReads, kReads, kAnyKey),
    SVGDB_RPC(Snapshot, kReads, kTransfers, kAnyKey, ServeSnapshot),
    SVGDB_RPC(Restore, kAdds, kTransfers, kAnyKey, ServeRestore),
    SVGDB_UNARY(DescribeCluster, kReads, kReads, kUnlimitedKey),
    SVGDB_UNARY(UpdateNode, kChanges, kWrites, kUnlimitedKey),
};

}  // namespace

absl::Status ReceiveFirst(Exchange& exchange, google::protobuf::Message& request) {
  SVGDB_ASSIGN_OR_RETURN(const bool came, exchange.Receive(request));
  return came ? absl::OkStatus() : absl::InvalidArgumentError("the call came without a request");
}

std::span<const Rpc> AllRpcs() { return kRpcs; }

}  // namespace svgdb
