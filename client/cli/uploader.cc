#include "client/cli/uploader.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"

namespace svgdb::cli {
namespace {

// The server syncs one batch while it indexes the other.
constexpr size_t kBatchesInFlight = 2;

std::vector<size_t> IdHashes(const v1::UpsertRequest& request) {
  std::vector<size_t> hashes;
  for (const v1::Point& point : request.points()) {
    hashes.push_back(point.id().has_text() ? std::hash<std::string>()(point.id().text())
                                           : point.id().number());
  }
  std::ranges::sort(hashes);
  return hashes;
}

absl::StatusOr<uint64_t> SendPoints(const client::Client& client, const v1::UpsertRequest& batch) {
  SVGDB_TRY_ASSIGN(const auto response, client.Upsert(batch));
  return response.upserted();
}

// Moves the vectors out of the batch.
absl::StatusOr<uint64_t> SendVectors(const client::Client& client, v1::UpsertRequest& batch) {
  v1::UpdateVectorsRequest request;
  request.set_collection(batch.collection());
  if (batch.has_only_if()) *request.mutable_only_if() = batch.only_if();
  for (v1::Point& point : *batch.mutable_points()) {
    v1::PointVectors& update = *request.add_points();
    *update.mutable_id() = point.id();
    update.mutable_vectors()->swap(*point.mutable_vectors());
  }
  SVGDB_TRY_ASSIGN(const auto response, client.UpdateVectors(request));
  return response.updated();
}

}  // namespace

void Uploader::Ranges::Add(const Batch& batch) {
  if (ranges_.empty() || ranges_.back().last_batch + 1 != batch.number) {
    ranges_.push_back({batch.places.front(), batch.places.back(), batch.number});
  }
  ranges_.back().last = batch.places.back();
  ranges_.back().last_batch = batch.number;
}

std::string Uploader::Ranges::ToString() const {
  if (ranges_.empty()) return "no rows";
  std::string text = absl::StrCat(ranges_.front().first.unit, "s");
  const char* separator = " ";
  for (const Range& range : ranges_) {
    absl::StrAppend(&text, std::exchange(separator, " and "), range.first.number, " to ",
                    range.last.number);
  }
  return text;
}

bool Uploader::Send(v1::UpsertRequest request, std::vector<Place> places) {
  std::vector<size_t> hashes = IdHashes(request);
  const auto shares_an_id = [&](const Batch& batch) {
    return std::ranges::any_of(
        hashes, [&](size_t hash) { return std::ranges::binary_search(batch.id_hashes, hash); });
  };
  // Batches in flight may be applied in any order, so two that share an id must not overlap.
  while (in_flight_.size() == kBatchesInFlight || std::ranges::any_of(in_flight_, shares_an_id)) {
    AwaitOldest();
  }
  if (!failure_.ok()) return false;
  auto call = [this, request = std::move(request)]() mutable {
    return only_vectors_ ? SendVectors(client_, request) : SendPoints(client_, request);
  };
  in_flight_.push_back({sent_batches_++, std::move(places), std::move(hashes),
                        std::async(std::launch::async, std::move(call))});
  return true;
}

absl::Status Uploader::Finish(const absl::Status& reading) {
  while (!in_flight_.empty()) AwaitOldest();
  failure_.Update(reading);
  if (failure_.ok()) return failure_;
  std::string message = absl::StrCat(failure_.message(), "; ", stored_.ToString(), " were stored");
  if (!in_doubt_.empty()) {
    absl::StrAppend(&message, " for certain, and ", in_doubt_.ToString(), " may have been");
  }
  return {failure_.code(), message};
}

void Uploader::AwaitOldest() {
  Batch batch = std::move(in_flight_.front());
  in_flight_.pop_front();
  const absl::StatusOr<uint64_t> written = batch.reply.get();
  const absl::Status& status = written.status();
  if (status.ok()) {
    written_ += *written;
    stored_.Add(batch);
  } else if (!absl::IsInvalidArgument(status) && !absl::IsNotFound(status)) {
    in_doubt_.Add(batch);
  }
  failure_.Update(NamePlace(status, "points", path_, batch.places));
}

}  // namespace svgdb::cli
