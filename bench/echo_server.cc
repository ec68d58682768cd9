// svgdb-bench-echo: the least that a gRPC server can do for a call. One thread polls a completion
// queue, and answers every Search with an empty reply. It runs until it is killed.

#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <cstdio>
#include <memory>

#include "absl/synchronization/mutex.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace {

struct EchoCall {
  grpc::ServerContext context;
  svgdb::v1::SearchRequest request;
  grpc::ServerAsyncResponseWriter<svgdb::v1::SearchResponse> writer{&context};
  bool is_answered = false;
};

}  // namespace

int main() {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);  // As in svgdb-server.
  svgdb::v1::VectorService::AsyncService service;
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.RegisterService(&service);
  const std::unique_ptr<grpc::ServerCompletionQueue> queue = builder.AddCompletionQueue();
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr) return 1;
  const auto expect_call = [&] {
    auto* call = new EchoCall;
    service.RequestSearch(&call->context, &call->request, &call->writer, queue.get(), queue.get(),
                          call);
  };
  expect_call();
  std::fprintf(stderr, "listening on 127.0.0.1:%d\n", port);

  void* tag = nullptr;
  for (bool succeeded = false; queue->Next(&tag, &succeeded);) {
    auto* call = static_cast<EchoCall*>(tag);
    if (call->is_answered || !succeeded) {
      delete call;
      continue;
    }
    expect_call();
    call->is_answered = true;
    svgdb::v1::SearchResponse reply;
    reply.add_results();
    call->writer.Finish(reply, grpc::Status::OK, call);
  }
  return 0;
}
