#include "server/grpc/rpcs.h"

#include <array>
#include <string>
#include <utility>

#include "core/base/scheduling.h"
#include "core/base/status_macros.h"
#include "core/distance/kernels.h"
#include "server/api/backend.h"
#include "storage/data_dir.h"

namespace svgdb {
namespace {

template <typename Request, typename Response>
absl::Status Unary(Backend& backend, Exchange& exchange, const CallContext& context) {
  alignas(8) std::array<char, 4096> block;
  google::protobuf::Arena arena(block.data(), block.size());
  Request& request = *google::protobuf::Arena::CreateMessage<Request>(&arena);
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  Response response;
  SVGDB_RETURN_IF_ERROR(backend.Handle(request, response, context));
  return exchange.Send(response, /*last=*/true);
}

absl::Status DescribeServer(Backend& /*backend*/, Exchange& exchange,
                            const CallContext& /*context*/) {
  v1::DescribeServerRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  v1::DescribeServerResponse response;
  response.set_version(SVGDB_VERSION);
  response.set_kernel(std::string(BestKernels().name));
  response.set_format_version(kFormatVersion);
  return exchange.Send(response, /*last=*/true);
}

absl::Status SendSnapshot(Backend& backend, Exchange& exchange, const CallContext& context) {
  const BulkWork bulk;
  v1::SnapshotRequest request;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, request));
  const auto send = [&](std::string bytes) {
    v1::SnapshotResponse response;
    response.set_data(std::move(bytes));
    return exchange.Send(response, /*last=*/false);
  };
  return backend.Snapshot(request.collection(), send, context);
}

absl::Status Restore(Backend& backend, Exchange& exchange, const CallContext& context) {
  const BulkWork bulk;
  v1::RestoreRequest request;
  v1::RestoreRequest settings;
  SVGDB_RETURN_IF_ERROR(ReceiveFirst(exchange, settings));
  request.mutable_data()->swap(*settings.mutable_data());
  bool first = true;
  const auto source = [&](std::string& bytes) {
    absl::StatusOr<bool> came = std::exchange(first, false) ? true : exchange.Receive(request);
    if (came.ok() && *came) bytes += request.data();
    return came;
  };
  v1::RestoreResponse response;
  SVGDB_RETURN_IF_ERROR(backend.Restore(settings, source, *response.mutable_collection(), context));
  return exchange.Send(response, /*last=*/true);
}

#define SVGDB_UNARY(Name, effect) \
  Rpc { #Name, Effect::effect, Unary<v1::Name##Request, v1::Name##Response> }

constexpr Rpc kRpcs[] = {
    {"DescribeServer", Effect::kReads, DescribeServer},
    SVGDB_UNARY(CreateCollection, kAdds),
    SVGDB_UNARY(DescribeCollection, kReads),
    SVGDB_UNARY(ListCollections, kReads),
    SVGDB_UNARY(DropCollection, kChanges),
    SVGDB_UNARY(UpdateAliases, kChanges),
    SVGDB_UNARY(UpdateCollection, kChanges),
    SVGDB_UNARY(ListAliases, kReads),
    SVGDB_UNARY(Upsert, kAdds),
    SVGDB_UNARY(Delete, kChanges),
    SVGDB_UNARY(UpdatePayload, kAdds),
    SVGDB_UNARY(Get, kReads),
    SVGDB_UNARY(Count, kReads),
    SVGDB_UNARY(Scroll, kReads),
    SVGDB_UNARY(Search, kReads),
    {"Snapshot", Effect::kReads, SendSnapshot, /*is_transfer=*/true},
    {"Restore", Effect::kAdds, Restore, /*is_transfer=*/true},
    SVGDB_UNARY(DescribeCluster, kReads),
    SVGDB_UNARY(UpdateNode, kChanges),
};

}  // namespace

absl::Status ReceiveFirst(Exchange& exchange, google::protobuf::Message& request) {
  SVGDB_ASSIGN_OR_RETURN(const bool came, exchange.Receive(request));
  return came ? absl::OkStatus() : absl::InvalidArgumentError("the call came without a request");
}

std::span<const Rpc> AllRpcs() { return kRpcs; }

}  // namespace svgdb
