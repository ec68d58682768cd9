// Starting, stopping and restarting the server, and what it tells its operator.

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <atomic>
#include <future>
#include <iterator>

#include "grpc/health/v1/health.grpc.pb.h"
#include "tests/e2e/server_fixture.h"
#include "tests/support/files.h"

namespace svgdb::testing {
namespace {

using grpc::health::v1::Health;
using grpc::health::v1::HealthCheckResponse;
using ::testing::HasSubstr;

using RestartTest = ServerFixture;
using StartTest = ServerFixture;
using OperatorTest = ServerFixture;

constexpr char kCollectionLabel[] = R"(collection="c")";

std::string Parity(uint64_t id) { return id % 2 == 0 ? R"({"even": true})" : "{}"; }

std::shared_ptr<grpc::Channel> ChannelTo(const ServerProcess& server) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(server.address(), grpc::InsecureChannelCredentials(), arguments);
}

// Sends one encoded ServerReflectionRequest, and returns the encoded reply.
std::string Reflect(const ServerProcess& server, const std::string& request) {
  const grpc::Slice slice(request);
  const grpc::ByteBuffer in(&slice, 1);
  grpc::ByteBuffer out;
  grpc::ClientContext context;
  grpc::GenericStub stub(ChannelTo(server));
  std::promise<grpc::Status> done;
  stub.UnaryCall(&context, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", {},
                 &in, &out, [&](const grpc::Status& status) { done.set_value(status); });
  EXPECT_TRUE(done.get_future().get().ok());
  grpc::Slice reply;
  EXPECT_TRUE(out.DumpToSingleSlice(&reply).ok());
  return {reply.begin(), reply.end()};
}

ptrdiff_t OpenFiles(const Process& process) {
  const std::filesystem::directory_iterator files("/proc/" + std::to_string(process.pid()) + "/fd");
  return std::distance(begin(files), end(files));
}

TEST_F(RestartTest, KeepsEverythingAndDoesNotRebuildTheGraph) {
  Create(kDimension, v1::METRIC_COSINE);
  Create(1, v1::METRIC_L2, "dropped");
  Points points = RandomPoints(3000, 1);
  Store(points, Parity);
  EXPECT_EQ(server_->Metric("svgdb_linked_nodes_total", {kCollectionLabel}), 3000);
  for (uint64_t id = 0; id < 100; ++id) {
    Delete({id});
    points.erase(id);
  }
  Unwrap(client().UpdatePayload(
      Proto("collection: 'c' selector {ids {ids {number: 100}}} clear: true")));
  Unwrap(client().UpdateAliases(Proto("set {name: 'a' collection: 'c'}")));
  Unwrap(client().DropCollection(Proto("name: 'dropped'")));

  Restart(SIGTERM);
  EXPECT_TRUE(Stored() == points);
  EXPECT_EQ(Count(R"({"even": true})"), 1449);
  EXPECT_EQ(Unwrap(client().ListCollections()).collections_size(), 1);
  EXPECT_EQ(Unwrap(client().Count(Proto("collection: 'a'"))).count(), 2900);
  EXPECT_GE(Recall(points, RandomPoints(100, 2), {}, Cosine), 0.95);
  EXPECT_EQ(server_->Metric("svgdb_linked_nodes_total", {kCollectionLabel}), 0);
}

TEST_F(RestartTest, AKillKeepsAcknowledgedBatchesAndSplitsNone) {
  constexpr size_t kBatch = 50;
  const auto batch = [](size_t number) { return RandomPoints(kBatch, number, number * kBatch); };
  Create();
  std::atomic<size_t> acknowledged = 0;
  auto writer = std::async(std::launch::async, [&] {
    while (client().Upsert("c", IdsOf(batch(acknowledged)), Flatten(batch(acknowledged))).ok()) {
      ++acknowledged;
    }
  });
  Await([&] { return acknowledged >= 50; });
  server_->Stop(SIGKILL);
  writer.get();

  Start(ServerOn(data_dir()));
  Points expected;
  for (size_t number = 0; number < acknowledged; ++number) expected.merge(batch(number));
  if (Count() > expected.size()) expected.merge(batch(acknowledged));
  EXPECT_TRUE(Stored() == expected);
  EXPECT_EQ(PointsThatMissThemselves(expected), Ids{});
}

TEST_F(RestartTest, ADeleteByFilterSparesLaterPointsAfterAKill) {
  Create();
  Store(RandomPoints(200, 1), Parity);
  EXPECT_EQ(DeleteWhere(R"({"even": true})"), 100);
  Store(RandomPoints(5, 2, 200), Parity);
  Restart(SIGKILL);
  EXPECT_EQ(IdsOf(Stored(R"({"even": true})")), Ids({200, 202, 204}));
  EXPECT_EQ(Count(), 105);
}

TEST_F(RestartTest, SigtermLetsAWriteFinish) {
  Create();
  const Points points = RandomPoints(10000, 1);
  auto write = std::async(std::launch::async,
                          [&] { return client().Upsert("c", IdsOf(points), Flatten(points)); });
  Await([&] { return server_->Metric("svgdb_linked_nodes_total", {kCollectionLabel}) > 0; });
  EXPECT_EQ(server_->Stop(SIGTERM).exit_code, 0);
  EXPECT_THAT(write.get(), IsOk());
  Start(ServerOn(data_dir()));
  EXPECT_EQ(Count(), 10000);
}

TEST_F(RestartTest, AClientFindsItsServerAgain) {
  const client::Client old_client = client();
  Create();
  const std::string address = server_->address();
  server_->Stop(SIGKILL);
  Start(ServerCommand(
      {"--data-dir", data_dir(), "--listen", address, "--metrics-listen", "127.0.0.1:0"}));
  Await([&] { return old_client.DescribeServer().ok(); });
  EXPECT_EQ(Unwrap(old_client.ListCollections()).collections_size(), 1);
}

TEST_F(StartTest, RefusesADirectoryOrPortInUse) {
  const std::string other = dir_.path() / "other";
  const std::string any = "127.0.0.1:0";
  const auto expect_refusal = [](const ProcessOptions& options, const std::string& culprit) {
    const ProcessResult result = Process(options).Wait();
    EXPECT_EQ(result.exit_code, 1);
    EXPECT_THAT(result.err, ::testing::AllOf(HasSubstr(culprit), HasSubstr("in use")));
  };
  expect_refusal(ServerOn(data_dir()), data_dir());
  expect_refusal(
      ServerCommand({"--data-dir", other, "--listen", server_->address(), "--metrics-listen", any}),
      server_->address());
  expect_refusal(ServerCommand({"--data-dir", other, "--listen", any, "--metrics-listen",
                                server_->metrics_address()}),
                 server_->metrics_address());
  Create();
  EXPECT_EQ(Count(), 0);
}

TEST_F(StartTest, ReadsTheEnvironmentWhereNoFlagIsGiven) {
  Create();
  const std::string address = server_->address();
  const std::string metrics_address = server_->metrics_address();
  server_->Stop(SIGTERM);
  ProcessOptions options = ServerCommand({});
  options.environment = {"SVGDB_DATA_DIR=" + data_dir().string(), "SVGDB_LISTEN=" + address,
                         "SVGDB_METRICS_LISTEN=" + metrics_address};
  Start(options);
  EXPECT_EQ(server_->address(), address);
  EXPECT_EQ(server_->metrics_address(), metrics_address);
  EXPECT_EQ(Unwrap(client().ListCollections()).collections_size(), 1);

  options.command.insert(options.command.end(), {"--data-dir", dir_.path() / "other"});
  Start(options);
  EXPECT_EQ(Unwrap(client().ListCollections()).collections_size(), 0);
}

TEST_F(OperatorTest, HealthSaysServingUntilShutdown) {
  const auto health = Health::NewStub(ChannelTo(*server_));
  HealthCheckResponse response;
  for (const std::string service : {"", "svgdb.v1.VectorService"}) {
    grpc::ClientContext context;
    ASSERT_TRUE(health->Check(&context, Proto("service: '" + service + "'"), &response).ok());
    EXPECT_EQ(response.status(), HealthCheckResponse::SERVING);
  }
  grpc::ClientContext context;
  const auto watch = health->Watch(&context, {});
  ASSERT_TRUE(watch->Read(&response));
  server_->process().Signal(SIGTERM);
  ASSERT_TRUE(watch->Read(&response));
  EXPECT_EQ(response.status(), HealthCheckResponse::NOT_SERVING);
  EXPECT_TRUE(watch->Finish().ok());
  EXPECT_EQ(server_->process().Wait().exit_code, 0);
}

TEST_F(OperatorTest, ReflectionDescribesTheService) {
  const std::string service = "svgdb.v1.VectorService";
  const std::string list_services = {0x3A, 0};                                // Field 7, empty.
  const std::string find_symbol = {0x22, static_cast<char>(service.size())};  // Field 4.
  EXPECT_THAT(Reflect(*server_, list_services), HasSubstr(service));
  EXPECT_THAT(Reflect(*server_, find_symbol + service), HasSubstr("SearchRequest"));
}

TEST_F(OperatorTest, MetricsFollowTheWork) {
  Create();
  const Points points = RandomPoints(3000, 1);
  Store(points);
  Search(points.at(0));
  Search(points.at(1), {.window = 20});
  EXPECT_FALSE(client().Search("absent", points.at(0)).ok());

  const std::string search = R"(rpc="Search")";
  EXPECT_EQ(server_->Metric("svgdb_requests_total", {search, R"(status="OK")"}), 2);
  EXPECT_EQ(server_->Metric("svgdb_requests_total", {search, R"(status="NOT_FOUND")"}), 1);
  EXPECT_EQ(server_->Metric("svgdb_request_duration_seconds_count", {search}), 3);
  EXPECT_EQ(server_->Metric("svgdb_points", {kCollectionLabel}), 3000);
  for (const char* name : {"svgdb_ready", "svgdb_graph_mean_degree", "svgdb_query_hops_sum",
                           "svgdb_query_distance_computations_sum", "svgdb_pursuit_rounds_total",
                           "svgdb_sync_duration_seconds_count", "svgdb_resident_memory_bytes",
                           "svgdb_rocksdb_memtable_bytes"}) {
    EXPECT_GT(server_->Metric(name), 0) << name;
  }
}

TEST_F(OperatorTest, TheServerAbandonsASearchAtItsDeadline) {
  constexpr int kQueries = 20000;
  Create();
  Store(RandomPoints(5000, 1));
  v1::SearchRequest request = Proto("collection: 'c' exact: true");
  for (int i = 0; i < kQueries; ++i) request.add_queries()->mutable_id()->set_number(0);

  // A call may expire before the server takes it up, so calls go on until it has finished one.
  const auto finished = [&] {
    return server_->Metric("svgdb_requests_total", {R"(rpc="Search")"});
  };
  Await([&] {
    EXPECT_TRUE(Fails(client().WithTimeout(absl::Milliseconds(10)).Search(request).status(),
                      absl::StatusCode::kDeadlineExceeded));
    return finished() > 0;
  });
  EXPECT_EQ(server_->Metric("svgdb_requests_total", {R"(rpc="Search")", R"(status="OK")"}), 0);
  EXPECT_LT(server_->Metric("svgdb_queries_total"), kQueries);
}

TEST_F(OperatorTest, DroppedCollectionsLeaveNoFilesMemoryDiskOrSeries) {
  const auto cycle = [&](int times) {
    for (int i = 0; i < times; ++i) {
      Create();
      Store(RandomPoints(20, i));
      Unwrap(client().DropCollection(Proto("name: 'c'")));
    }
  };
  cycle(10);
  const ptrdiff_t files = OpenFiles(server_->process());
  const double resident = server_->Metric("svgdb_resident_memory_bytes");
  cycle(100);
  EXPECT_LE(OpenFiles(server_->process()), files + 10);
  EXPECT_LT(server_->Metric("svgdb_resident_memory_bytes"), resident + (16 << 20));
  EXPECT_LT(BytesIn(data_dir()), 2 << 20);
  EXPECT_THAT(server_->Metrics(), ::testing::Not(HasSubstr(kCollectionLabel)));
}

TEST_F(OperatorTest, TwoHundredCollectionsFitIn1024FileDescriptors) {
  ProcessOptions options = ServerOn(data_dir());
  options.max_open_files = 1024;
  Start(options);
  for (uint64_t i = 0; i < 200; ++i) {
    Create(1, v1::METRIC_L2, std::to_string(i));
    ASSERT_THAT(client().Upsert(std::to_string(i), Ids{i}, Floats{1}), IsOk());
  }
  Start(options);
  for (uint64_t i = 0; i < 200; ++i) {
    EXPECT_EQ(IdsOf(Unwrap(client().Search(std::to_string(i), Floats{0})).hits()), Ids{i});
  }
}

}  // namespace
}  // namespace svgdb::testing
