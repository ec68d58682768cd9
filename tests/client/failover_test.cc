// The C++ client's retries, against mock nodes. tests/python/test_cluster_cli.py
// has the nodes that go silent.

#include <gmock/gmock.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <gtest/gtest.h>

#include <deque>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/clock.h"
#include "client/cpp/client.h"
#include "svgdb/v1/service.grpc.pb.h"

namespace svgdb::client {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::SizeIs;

// Records the requests that it gets, and fails those that it is told to.
class MockNode : public v1::VectorService::Service {
 public:
  MockNode() {
    int port = 0;
    grpc::ServerBuilder builder;
    builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
    server_ = builder.RegisterService(this).BuildAndStart();
    address_ = "127.0.0.1:" + std::to_string(port);
  }

  const std::string& address() const { return address_; }
  void Stop() { server_->Shutdown(); }

  // Sets the statuses of the next calls. Later ones succeed.
  void Answer(std::deque<grpc::StatusCode> codes) {
    const std::scoped_lock lock(mutex_);
    codes_ = std::move(codes);
  }

  // Returns the requests since the last call, each as its type and its fields.
  std::vector<std::string> Take() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(requests_, {});
  }

  // Stops answering ListAliases on the connection that the last such call used.
  void IgnoreLastConnection() {
    const std::scoped_lock lock(mutex_);
    ignored_peer_ = last_peer_;
  }

  grpc::Status ListAliases(grpc::ServerContext* context, const v1::ListAliasesRequest* request,
                           v1::ListAliasesResponse* /*response*/) override {
    while (IsIgnored(context->peer()) && !context->IsCancelled())
      absl::SleepFor(absl::Milliseconds(5));
    return Record(*request);
  }
  grpc::Status DropCollection(grpc::ServerContext* /*context*/,
                              const v1::DropCollectionRequest* request,
                              v1::DropCollectionResponse* /*response*/) override {
    return Record(*request);
  }
  grpc::Status Delete(grpc::ServerContext* /*context*/, const v1::DeleteRequest* request,
                      v1::DeleteResponse* response) override {
    response->set_deleted(3);
    return Record(*request);
  }
  grpc::Status Search(grpc::ServerContext* /*context*/, const v1::SearchRequest* request,
                      v1::SearchResponse* response) override {
    response->add_results();
    return Record(*request);
  }

 private:
  bool IsIgnored(const std::string& peer) {
    const std::scoped_lock lock(mutex_);
    last_peer_ = peer;
    return peer == ignored_peer_;
  }

  grpc::Status Record(const google::protobuf::Message& request) {
    const std::scoped_lock lock(mutex_);
    requests_.push_back(request.GetDescriptor()->name() + " " + request.ShortDebugString());
    if (codes_.empty()) return grpc::Status::OK;
    const grpc::StatusCode code = codes_.front();
    codes_.pop_front();
    return {code, "shard 1: no replica"};
  }

  std::mutex mutex_;  // Guards the next four.
  std::string last_peer_;
  std::string ignored_peer_;
  std::deque<grpc::StatusCode> codes_;
  std::vector<std::string> requests_;
  std::string address_;
  std::unique_ptr<grpc::Server> server_;
};

class FailoverTest : public ::testing::Test {
 protected:
  Client Both(absl::Duration failover_timeout = absl::Minutes(2)) const {
    return Client::Create({.address = a_.address() + ", " + b_.address(),
                           .failover_timeout = failover_timeout})
        .value();
  }

  Client OnlyA(absl::Duration reconnect_timeout = absl::Minutes(2)) const {
    return Client::Create({.address = a_.address(), .reconnect_timeout = reconnect_timeout})
        .value();
  }

  MockNode a_;
  MockNode b_;
};

TEST_F(FailoverTest, StaysWithTheNodeThatLastWorked) {
  const Client client = Both();
  a_.Answer({grpc::OK, grpc::UNAVAILABLE});
  for (int i = 0; i < 4; ++i) EXPECT_TRUE(client.ListAliases().ok());
  EXPECT_THAT(a_.Take(), SizeIs(2));
  EXPECT_THAT(b_.Take(), SizeIs(3));

  b_.Stop();
  EXPECT_TRUE(client.ListAliases().ok());
  EXPECT_THAT(a_.Take(), SizeIs(1));
}

TEST_F(FailoverTest, RepeatsAWriteUnchangedAndGivesTheNextAnotherId) {
  const Client client = Both();
  a_.Answer({grpc::UNAVAILABLE, grpc::CANCELLED});
  b_.Answer({grpc::UNAVAILABLE});
  v1::DeleteRequest request;
  request.set_collection("docs");
  EXPECT_EQ(client.Delete(request).value().deleted(), 3);

  const std::vector<std::string> tries = a_.Take();
  ASSERT_THAT(tries, SizeIs(2));
  EXPECT_THAT(tries[0], AllOf(HasSubstr("docs"), HasSubstr("request_id"), tries[1]));
  EXPECT_EQ(b_.Take(), tries);
  EXPECT_TRUE(client.Delete(request).ok());
  EXPECT_NE(b_.Take().at(0), tries[0]);
}

TEST_F(FailoverTest, KeepsTheCallersRequestId) {
  v1::DeleteRequest request;
  request.set_request_id("mine");
  EXPECT_TRUE(Both().Delete(request).ok());
  EXPECT_THAT(a_.Take(), ElementsAre(HasSubstr(R"(request_id: "mine")")));
}

TEST_F(FailoverTest, RetriesNoOtherFailure) {
  a_.Answer({grpc::RESOURCE_EXHAUSTED});
  EXPECT_TRUE(absl::IsResourceExhausted(Both().Delete({}).status()));
  EXPECT_THAT(b_.Take(), IsEmpty());
}

TEST_F(FailoverTest, DoesNotWaitForASingleServerThatHasNeverWorked) {
  a_.Answer({grpc::UNAVAILABLE, grpc::UNAVAILABLE});
  const Client client = Client::Create({.address = a_.address()}).value();
  EXPECT_EQ(client.Delete({}).status(), absl::UnavailableError("shard 1: no replica"));
  EXPECT_EQ(client.DropCollection({}).status(), absl::UnavailableError("shard 1: no replica"));
  EXPECT_THAT(a_.Take(), ElementsAre(HasSubstr("request_id"), HasSubstr("DropCollection")));
}

TEST_F(FailoverTest, RepeatsACallThroughTheRestartOfASingleServer) {
  const Client client = OnlyA();
  a_.Answer({grpc::CANCELLED, grpc::UNAVAILABLE, grpc::OK, grpc::UNAVAILABLE});
  EXPECT_TRUE(client.Search(v1::SearchRequest()).ok());
  EXPECT_THAT(a_.Take(), SizeIs(3));
  v1::DeleteRequest by_ids;
  by_ids.mutable_selector()->mutable_ids();
  EXPECT_TRUE(client.Delete(by_ids).ok());
  EXPECT_THAT(a_.Take(), SizeIs(2));
}

TEST_F(FailoverTest, SendsAWriteByFilterToASingleServerOnce) {
  const Client client = OnlyA();
  a_.Answer({grpc::OK, grpc::UNAVAILABLE, grpc::OK, grpc::CANCELLED});
  ASSERT_TRUE(client.ListAliases().ok());
  v1::DeleteRequest by_filter;
  by_filter.mutable_selector()->mutable_filter();
  EXPECT_THAT(client.Delete(by_filter).status().ToString(), HasSubstr("may have been made"));
  const auto probe = HasSubstr("ListAliases");
  EXPECT_THAT(a_.Take(), ElementsAre(probe, probe, probe, HasSubstr("Delete")));
}

TEST_F(FailoverTest, GivesUpOnASingleServerAfterTheReconnectTimeout) {
  const Client client = OnlyA(absl::Milliseconds(100));
  ASSERT_TRUE(client.ListAliases().ok());
  a_.Stop();
  EXPECT_TRUE(absl::IsUnavailable(client.ListAliases().status()));
}

TEST_F(FailoverTest, LeavesASilentConnectionOnceCallsTimeOut) {
  const Client client = OnlyA();
  ASSERT_TRUE(client.ListAliases().ok());
  a_.IgnoreLastConnection();
  const absl::Time give_up = absl::Now() + absl::Minutes(2);
  while (!client.WithTimeout(absl::Milliseconds(300)).ListAliases().ok()) {
    ASSERT_LT(absl::Now(), give_up);
  }
}

TEST_F(FailoverTest, SendsADropOnceToANodeThatWorks) {
  a_.Answer({grpc::UNAVAILABLE});
  b_.Answer({grpc::OK, grpc::UNAVAILABLE});
  const Client client = Both();
  EXPECT_THAT(client.DropCollection({}).status().ToString(), HasSubstr("may have been made"));
  EXPECT_THAT(a_.Take(), ElementsAre(HasSubstr("ListAliases")));
  EXPECT_THAT(b_.Take(), ElementsAre(HasSubstr("ListAliases"), HasSubstr("DropCollection")));

  EXPECT_TRUE(client.DropCollection({}).ok());
  EXPECT_THAT(b_.Take(), IsEmpty());
}

TEST_F(FailoverTest, NamesEveryNodeWhenItGivesUp) {
  a_.Answer({grpc::UNAVAILABLE});
  b_.Stop();
  EXPECT_THAT(Both(absl::ZeroDuration()).ListAliases().status().ToString(),
              AllOf(HasSubstr("UNAVAILABLE"), HasSubstr(a_.address() + " (shard 1: no replica)"),
                    HasSubstr(b_.address())));
}

TEST_F(FailoverTest, AsksForAStaleSearch) {
  const std::vector<float> query = {1};
  EXPECT_TRUE(Both().Search("docs", query, {.allow_stale = true}).ok());
  EXPECT_THAT(a_.Take(), ElementsAre(HasSubstr("allow_stale: true")));
}

TEST(AddressListTest, RefusesAMalformedEntry) {
  for (const char* list : {"127.0.0.1:1,", ",127.0.0.1:1", "127.0.0.1:1,localhost", ","})
    EXPECT_TRUE(absl::IsInvalidArgument(Client::Create({.address = list}).status())) << list;
}

}  // namespace
}  // namespace svgdb::client
