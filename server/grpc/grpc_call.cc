#include "server/grpc/grpc_call.h"

#include <grpc/grpc.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <utility>

namespace svgdb {
namespace {

using Deadline = std::chrono::system_clock::time_point;

constexpr size_t kMaxSmallRequestBytes = 4096;

// Hands the string to gRPC without copying it.
grpc::ByteBuffer BufferOf(std::string message) {
  auto* owned = new std::string(std::move(message));
  const grpc::Slice slice(
      owned->data(), owned->size(), [](void* text) { delete static_cast<std::string*>(text); },
      owned);
  return {&slice, 1};
}

}  // namespace

GrpcCall::GrpcCall(grpc::AsyncGenericService& service, grpc::ServerCompletionQueue& arrivals) {
  context_.AsyncNotifyWhenDone(&context_);
  service.RequestCall(&context_, &stream_, &events_, &arrivals, this);
}

GrpcCall::~GrpcCall() { events_.Shutdown(); }

std::string_view GrpcCall::Header(const char* name) const {
  const auto header = context_.client_metadata().find(name);
  if (header == context_.client_metadata().end()) return {};
  return {header->second.data(), header->second.size()};
}

bool GrpcCall::IsCancelled() {
  // A thread that holds the mutex is watching `events_`, and sets the flag if the call ends.
  if (!is_cancelled_ && mutex_.TryLock()) {
    const MutexLock lock(mutex_, std::adopt_lock);
    if (!has_ended_) TakeEvent(Deadline());
  }
  return is_cancelled_;
}

bool GrpcCall::Read(grpc::ByteBuffer& message) {
  const MutexLock lock(mutex_);
  stream_.Read(&message, &stream_);
  if (AwaitOperation()) return true;
  // A read fails alike at the end of the client's stream and in a cancelled call, and the event for
  // the end of the call may come later. A cancelled restore must not be taken for a whole one.
  if (grpc_call_failed_before_recv_message(context_.c_call()) != 0) is_cancelled_ = true;
  return false;
}

absl::Status GrpcCall::Write(std::string message, bool last) {
  if (last) {
    last_message_ = BufferOf(std::move(message));
    return absl::OkStatus();
  }
  const MutexLock lock(mutex_);
  stream_.Write(BufferOf(std::move(message)), &stream_);
  return AwaitOperation() ? absl::OkStatus() : absl::CancelledError("the client has gone");
}

void GrpcCall::Finish(const absl::Status& status) {
  // The call has left its RequestQueue by now, so a slow client holds up nobody else.
  stall_timeout_.reset();
  const MutexLock lock(mutex_);
  if (status.ok() && last_message_.has_value()) {
    stream_.WriteAndFinish(*last_message_, grpc::WriteOptions(), grpc::Status::OK, &stream_);
  } else {
    stream_.Finish({static_cast<grpc::StatusCode>(status.code()), std::string(status.message())},
                   &stream_);
  }
  AwaitOperation();
  while (!has_ended_) TakeEvent(Deadline::max());
}

bool GrpcCall::AwaitOperation() {
  Deadline deadline = stall_timeout_.has_value()
                          ? std::chrono::system_clock::now() + *stall_timeout_
                          : Deadline::max();
  while (!operation_succeeded_.has_value()) {
    if (TakeEvent(deadline)) continue;
    is_cancelled_ = true;
    context_.TryCancel();
    deadline = Deadline::max();
  }
  return *std::exchange(operation_succeeded_, std::nullopt);
}

bool GrpcCall::TakeEvent(Deadline deadline) {
  void* tag = nullptr;
  bool succeeded = false;
  if (events_.AsyncNext(&tag, &succeeded, deadline) != grpc::CompletionQueue::GOT_EVENT)
    return false;
  if (tag == &stream_) {
    operation_succeeded_ = succeeded;
  } else {
    // gRPC allows IsCancelled() only after this event.
    has_ended_ = true;
    if (context_.IsCancelled()) is_cancelled_ = true;
  }
  return true;
}

absl::StatusOr<bool> ReadSmallRequest(GrpcCall& call, google::protobuf::Message& request) {
  grpc::ByteBuffer message;
  if (!call.Read(message)) return false;
  if (message.Length() <= kMaxSmallRequestBytes) {
    grpc::ProtoBufferReader reader(&message);
    if (reader.status().ok() && request.ParseFromZeroCopyStream(&reader)) return true;
  }
  return absl::InvalidArgumentError("the request must be a " + request.GetTypeName() +
                                    " of at most 4096 bytes");
}

}  // namespace svgdb
