#include "server/grpc/grpc_exchange.h"

#include "core/base/status_macros.h"
#include "server/api/messages/parse.h"

namespace svgdb {
namespace {

using Purpose = MemoryBudget::Purpose;

// The memory that a request may come to take.
struct Cost {
  size_t per_byte;
  size_t per_part;
};
constexpr Cost kPassingCost = {3, kBytesPerPart};
constexpr Cost kGrowthCost = {kMemoryPerAddedByte, 240};

}  // namespace

absl::Status CheckKeyAndReadiness(const Guards& guards, const grpc::ServerContext& context,
                                  Effect effect) {
  if (const std::shared_ptr<const ApiKeys> keys = guards.keys; !keys->empty()) {
    const auto header = context.client_metadata().find("authorization");
    const grpc::string_ref value = header == context.client_metadata().end() ? "" : header->second;
    SVGDB_RETURN_IF_ERROR(keys->Check(
        {value.data(), value.size()},
        effect == Effect::kReads ? ApiKeys::Access::kReadOnly : ApiKeys::Access::kReadWrite));
  }
  if (guards.ready) return absl::OkStatus();
  return absl::UnavailableError(
      "the server is loading its data, joining its cluster or shutting down; try again");
}

absl::StatusOr<bool> GrpcExchange::Receive(google::protobuf::Message& request) {
  claim_.emplace(guards_.memory, purpose_);
  grpc::ByteBuffer buffer;
  if (const StallWatch::Wait wait = WaitForClient(); !stream_.Read(&buffer)) {
    if (context_.IsCancelled()) return absl::CancelledError("the call was cancelled");
    return false;
  }
  const Cost cost = purpose_ == Purpose::kGrowth ? kGrowthCost : kPassingCost;
  SVGDB_RETURN_IF_ERROR(claim_->Add(buffer.Length() * cost.per_byte));
  grpc::Slice bytes;
  if (!buffer.TrySingleSlice(&bytes).ok() && !buffer.DumpToSingleSlice(&bytes).ok())
    return absl::InternalError("cannot read the request");
  buffer.Clear();
  SVGDB_RETURN_IF_ERROR(
      ParseRequest({reinterpret_cast<const char*>(bytes.begin()), bytes.size()}, request,
                   [&](size_t parts) { return claim_->Add(parts * cost.per_part); }));
  return true;
}

absl::Status GrpcExchange::Send(const google::protobuf::Message& response, bool last) {
  const StallWatch::Wait wait = WaitForClient();
  return WriteReply(stream_, response, last);
}

}  // namespace svgdb
