// The fixture and the assertions of the tests that call a real server.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <concepts>
#include <csignal>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "client/cpp/client.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"
#include "harness/server_process.h"
#include "tests/e2e/points.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace svgdb::testing {

// A message in protobuf's text format. It becomes whichever type is wanted.
class Proto {
 public:
  explicit Proto(std::string text) : text_(std::move(text)) {}

  template <std::derived_from<google::protobuf::Message> T>
  operator T() const {  // NOLINT(google-explicit-constructor)
    T message;
    ParseInto(message);
    return message;
  }

 private:
  void ParseInto(google::protobuf::Message& message) const;

  std::string text_;
};

// Whether the status has this code, and a message with all these parts.
::testing::AssertionResult Fails(const absl::Status& status, absl::StatusCode code,
                                 const std::vector<std::string>& parts = {});

template <typename Result>
::testing::AssertionResult Refused(const Result& result, const std::vector<std::string>& parts) {
  return Fails(StatusOf(result), absl::StatusCode::kInvalidArgument, parts);
}

// The numeric ids of hits or points.
template <typename Message>
Ids IdsOf(const google::protobuf::RepeatedPtrField<Message>& messages) {
  Ids ids;
  for (const Message& message : messages) ids.push_back(message.id().number());
  return ids;
}

v1::Filter Where(const std::string& json);

// Polls until the condition holds. If it never does, the test runner's time limit ends the wait.
void Await(const std::function<bool()>& condition);

// Gives each test a server of its own. The helpers work on the collection "c", and throw if a
// call fails.
class ServerFixture : public ::testing::Test {
 protected:
  using PayloadOf = std::function<std::string(uint64_t id)>;

  ServerFixture() { Start(ServerOn(data_dir())); }

  std::filesystem::path data_dir() const { return dir_.path() / "data"; }
  const client::Client& client() const { return *client_; }

  // Replaces the server and the client.
  void Start(const ProcessOptions& options);
  void Restart(int signal);

  void Create(size_t dimension = kDimension, v1::Metric metric = v1::METRIC_L2,
              const std::string& name = "c") const;
  // Writes in id order, in batches. `payload_of` returns JSON.
  void Store(const Points& points, const PayloadOf& payload_of = nullptr) const;
  uint64_t Delete(const Ids& ids) const;
  uint64_t DeleteWhere(const std::string& filter) const;

  uint64_t Count(const std::string& filter = "{}") const;
  v1::Point Get(uint64_t id) const;
  // Scrolls through the points that match.
  Points Stored(const std::string& filter = "{}") const;
  Ids Search(const Floats& query, const client::SearchOptions& options = {}) const;

  // The share of the true nearest `points` that searches for `queries` find.
  double Recall(const Points& points, const Points& queries,
                const client::SearchOptions& options = {}, Distance distance = L2) const;
  // The points that are not the first hit of a default search for their own vector.
  Ids PointsThatMissThemselves(const Points& points) const;

  TempDir dir_;
  std::optional<ServerProcess> server_;

 private:
  std::optional<client::Client> client_;
};

}  // namespace svgdb::testing
