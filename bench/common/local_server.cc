#include "bench/common/local_server.h"

#include <algorithm>
#include <csignal>
#include <thread>

namespace svgdb::bench {
namespace {

constexpr size_t kBatch = 1000;

void MustSucceed(const testing::ProcessResult& result) {
  if (result.exit_code != 0) throw std::runtime_error(result.err);
}

}  // namespace

void LocalServer::Start(size_t threads, const std::vector<std::string>& flags) {
  testing::ProcessOptions options = testing::ServerOn(dir_.path());
  options.command.push_back("--threads=" + std::to_string(threads));
  if (!calibrates_) options.command.emplace_back("--calibration-cpu=0");
  options.command.insert(options.command.end(), flags.begin(), flags.end());
  process_.emplace(options);
  client_ = Must(client::Client::Create({.address = process_->address()}));
}

void LocalServer::Stop() {
  client_.reset();
  MustSucceed(process_->Stop(SIGTERM));
}

void LocalServer::Create(size_t dimension, v1::Metric metric, bool vectors_on_disk) const {
  v1::CreateCollectionRequest request;
  request.set_name(kCollection);
  request.set_dimension(dimension);
  request.set_metric(metric);
  request.set_vectors_on_disk(vectors_on_disk);
  // The benchmarks repeat their queries, so a graph that learned from them would look too good.
  request.set_learning(false);
  Must(client_->CreateCollection(request));
}

void LocalServer::Import(const std::string& file, uint64_t first_id) const {
  MustSucceed(
      testing::Process(testing::CliCommand({"--server", process_->address(), "import", kCollection,
                                            file, "--first-id", std::to_string(first_id)}))
          .Wait());
}

void LocalServer::Upsert(const VectorFile& vectors, std::span<const uint64_t> rows,
                         std::span<const v1::Payload> payloads_by_row) const {
  for (size_t first = 0; first < rows.size(); first += kBatch) {
    const auto ids = rows.subspan(first, std::min(kBatch, rows.size() - first));
    std::vector<float> values;
    std::vector<v1::Payload> payloads;
    for (const uint64_t row : ids) {
      values.insert(values.end(), vectors.row(row).begin(), vectors.row(row).end());
      if (!payloads_by_row.empty()) payloads.push_back(payloads_by_row[row]);
    }
    Must(client_->Upsert(kCollection, ids, values, payloads));
  }
}

Neighbors LocalServer::SearchAll(const VectorFile& queries,
                                 const client::SearchOptions& options) const {
  Neighbors found;
  for (size_t first = 0; first < queries.rows(); first += kBatch) {
    const auto batch = std::span(queries.values)
                           .subspan(first * queries.dimension,
                                    std::min(kBatch, queries.rows() - first) * queries.dimension);
    for (const v1::SearchResult& result :
         Must(client_->SearchBatch(kCollection, batch, queries.dimension, options))) {
      found.push_back(IdsOf(result));
    }
  }
  return found;
}

void LocalServer::AwaitQuiet() const {
  for (double before = -1; CpuSeconds() - before > 0.05;) {
    before = CpuSeconds();
    std::this_thread::sleep_for(std::chrono::seconds(4));
  }
}

double LocalServer::SearchSeconds() const {
  return process_->Metric("svgdb_request_duration_seconds_sum", {"rpc=\"Search\""});
}

std::vector<uint64_t> IdsOf(const v1::SearchResult& result) {
  std::vector<uint64_t> ids;
  for (const v1::Hit& hit : result.hits()) ids.push_back(hit.id().number());
  return ids;
}

}  // namespace svgdb::bench
