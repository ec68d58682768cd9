#include "server/grpc/grpc_server.h"

#include <grpcpp/create_channel.h>
#include <gtest/gtest.h>

#include <atomic>
#include <condition_variable>
#include <future>
#include <vector>

#include "server/grpc/grpc_call.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb {
namespace {

// Serves one method, which returns at once unless the call names a party to wait for.
class GrpcServerTest : public ::testing::Test {
 protected:
  void SetUp() override {
    grpc::ServerBuilder builder;
    int port = 0;
    builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
    GrpcMethods methods;
    methods["/svgdb.v1.VectorService/Count"] = [this](GrpcCall& call) {
      const std::string party(call.Header("party"));
      if (!party.empty() && !Meet(std::stoul(party))) return absl::AbortedError("nobody came");
      return call.Write("", /*last=*/true);
    };
    server_ = *GrpcServer::Start(builder, std::move(methods), /*max_threads=*/100);
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    stub_ = v1::VectorService::NewStub(grpc::CreateCustomChannel(
        "127.0.0.1:" + std::to_string(port), grpc::InsecureChannelCredentials(), arguments));
  }

  // With a `party`, the call returns once that many such calls have come since the test began.
  bool Call(size_t party = 0) {
    grpc::ClientContext context;
    if (party > 0) context.AddMetadata("party", std::to_string(party));
    v1::CountResponse reply;
    return stub_->Count(&context, {}, &reply).ok();
  }

 private:
  bool Meet(size_t party) {
    MutexLock lock(mutex_);
    ++arrived_;
    changed_.notify_all();
    return changed_.wait_for(lock, std::chrono::seconds(30), [&] { return arrived_ >= party; });
  }

  Mutex mutex_;
  std::condition_variable changed_;
  size_t arrived_ = 0;
  std::unique_ptr<GrpcServer> server_;
  std::unique_ptr<v1::VectorService::Stub> stub_;
};

TEST_F(GrpcServerTest, ServesOtherCallsWhileOneThatSeemedShortBlocks) {
  size_t party = 0;
  for (const size_t guests : {2, 2, 8, 2, 80, 2}) {
    for (int i = 0; i < 200; ++i) ASSERT_TRUE(Call());
    party += guests;
    std::vector<std::future<bool>> calls(guests);
    for (auto& call : calls) call = std::async(std::launch::async, [&] { return Call(party); });
    for (auto& call : calls) ASSERT_TRUE(call.get());
  }
}

TEST_F(GrpcServerTest, AnswersEveryCallAsClientsComeAndGo) {
  for (const size_t clients : {1, 8, 1, 3, 1}) {
    std::atomic<size_t> answered = 0;
    std::vector<std::jthread> threads(clients);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (int i = 0; i < 200; ++i) answered += Call() ? 1 : 0;
      });
    }
    threads.clear();
    EXPECT_EQ(answered, 200 * clients);
  }
}

}  // namespace
}  // namespace svgdb
