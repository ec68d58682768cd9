#include "tests/e2e/server_fixture.h"

#include <google/protobuf/text_format.h>

#include <algorithm>
#include <chrono>
#include <stdexcept>
#include <thread>

namespace svgdb::testing {
namespace {

// Left to itself, the server would answer the first queries by scans, which say nothing of the
// graph.
client::SearchOptions WithWindow(client::SearchOptions options) {
  if (!options.window.has_value()) options.window = 140 + 2 * options.k;
  return options;
}

}  // namespace

void Proto::ParseInto(google::protobuf::Message& message) const {
  if (!google::protobuf::TextFormat::ParseFromString(text_, &message)) {
    throw std::invalid_argument("not a " + message.GetTypeName() + ": " + text_);
  }
}

::testing::AssertionResult Fails(const absl::Status& status, absl::StatusCode code,
                                 const std::vector<std::string>& parts) {
  if (status.code() != code) {
    return ::testing::AssertionFailure() << status << " is not " << absl::StatusCodeToString(code);
  }
  for (const std::string& part : parts) {
    if (status.message().find(part) == absl::string_view::npos) {
      return ::testing::AssertionFailure() << status << " does not say: " << part;
    }
  }
  return ::testing::AssertionSuccess();
}

v1::Filter Where(const std::string& json) { return Unwrap(client::FilterFromJson(json)); }

void Await(const std::function<bool()>& condition) {
  while (!condition()) std::this_thread::sleep_for(std::chrono::milliseconds(2));
}

void ServerFixture::Start(const ProcessOptions& options) {
  server_.emplace(options);
  client_ = Unwrap(client::Client::Create({.address = server_->address()}));
}

void ServerFixture::Restart(int signal) {
  const ProcessResult result = server_->Stop(signal);
  EXPECT_EQ(result.exit_code, signal == SIGKILL ? 128 + SIGKILL : 0) << result.err;
  Start(ServerOn(data_dir()));
}

void ServerFixture::Create(size_t dimension, v1::Metric metric, const std::string& name) const {
  v1::CreateCollectionRequest request;
  request.set_name(name);
  request.set_dimension(dimension);
  request.set_metric(metric);
  Unwrap(client().CreateCollection(request));
}

void ServerFixture::Store(const Points& points, const PayloadOf& payload_of) const {
  constexpr size_t kBatchPoints = 250;
  for (auto next = points.begin(); next != points.end();) {
    Points batch;
    std::vector<v1::Payload> payloads;
    for (; next != points.end() && batch.size() < kBatchPoints; ++next) {
      batch.insert(*next);
      if (payload_of) payloads.push_back(Unwrap(client::PayloadFromJson(payload_of(next->first))));
    }
    const absl::Status status = client().Upsert("c", IdsOf(batch), Flatten(batch), payloads);
    if (!status.ok()) throw std::runtime_error(status.ToString());
  }
}

uint64_t ServerFixture::Delete(const Ids& ids) const {
  v1::DeleteRequest request = Proto("collection: 'c' selector {ids {}}");
  for (const uint64_t id : ids)
    request.mutable_selector()->mutable_ids()->add_ids()->set_number(id);
  return Unwrap(client().Delete(request)).deleted();
}

uint64_t ServerFixture::DeleteWhere(const std::string& filter) const {
  v1::DeleteRequest request = Proto("collection: 'c'");
  *request.mutable_selector()->mutable_filter() = Where(filter);
  return Unwrap(client().Delete(request)).deleted();
}

uint64_t ServerFixture::Count(const std::string& filter) const {
  v1::CountRequest request = Proto("collection: 'c'");
  *request.mutable_filter() = Where(filter);
  return Unwrap(client().Count(request)).count();
}

v1::Point ServerFixture::Get(uint64_t id) const {
  v1::GetRequest request = Proto("collection: 'c'");
  *request.add_ids() = client::NumberId(id);
  const v1::GetResponse response = Unwrap(client().Get(request));
  if (response.points_size() != 1) throw std::runtime_error("no point " + std::to_string(id));
  return response.points(0);
}

Points ServerFixture::Stored(const std::string& filter) const {
  v1::ScrollRequest request = Proto("collection: 'c' limit: 1000");
  *request.mutable_filter() = Where(filter);
  Points points;
  do {
    const v1::ScrollResponse page = Unwrap(client().Scroll(request));
    for (const v1::Point& point : page.points()) {
      EXPECT_TRUE(points.emplace(point.id().number(), client::UnpackVector(point.vector())).second);
    }
    request.set_cursor(page.next_cursor());
  } while (!request.cursor().empty());
  return points;
}

Ids ServerFixture::Search(const Floats& query, const client::SearchOptions& options) const {
  return IdsOf(Unwrap(client().Search("c", query, options)).hits());
}

double ServerFixture::Recall(const Points& points, const Points& queries,
                             const client::SearchOptions& options, Distance distance) const {
  const auto results =
      Unwrap(client().SearchBatch("c", Flatten(queries), kDimension, WithWindow(options)));
  auto result = results.begin();
  double found = 0;
  double wanted = 0;
  for (const auto& [number, query] : queries) {
    const Ids truth = Nearest(points, query, options.k, distance);
    const Ids hits = IdsOf((result++)->hits());
    EXPECT_EQ(hits.size(), truth.size()) << "query " << number;
    for (const uint64_t id : truth) found += std::ranges::count(hits, id);
    wanted += truth.size();
  }
  return found / wanted;
}

Ids ServerFixture::PointsThatMissThemselves(const Points& points) const {
  const auto results =
      Unwrap(client().SearchBatch("c", Flatten(points), kDimension, WithWindow({})));
  auto result = results.begin();
  Ids missed;
  for (const uint64_t id : IdsOf(points)) {
    const Ids hits = IdsOf((result++)->hits());
    if (hits.empty() || hits.front() != id) missed.push_back(id);
  }
  return missed;
}

}  // namespace svgdb::testing
