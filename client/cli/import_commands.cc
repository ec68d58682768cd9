// svgdb import.

#include <cstdint>
#include <deque>
#include <future>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/output.h"
#include "client/cli/progress_bar.h"
#include "client/cli/request_parts.h"
#include "client/cpp/client.h"
#include "client/cpp/point.h"
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

// The server syncs one batch while it indexes the other.
constexpr size_t kBatchesInFlight = 2;

// A set of rows that is added to in ascending order.
class RowRanges {
 public:
  void Add(uint64_t first, uint64_t count) {
    if (ranges_.empty() || ranges_.back().second != first) ranges_.emplace_back(first, first);
    ranges_.back().second += count;
    rows_ += count;
  }

  uint64_t rows() const { return rows_; }

  // Such as "rows 0 to 1999 and 4000 to 5999".
  std::string ToString() const {
    if (ranges_.empty()) return "no rows";
    return "rows " + absl::StrJoin(ranges_, " and ", [](std::string* out, const auto& range) {
             absl::StrAppend(out, range.first, " to ", range.second - 1);
           });
  }

 private:
  std::vector<std::pair<uint64_t, uint64_t>> ranges_;  // Each is [first, second).
  uint64_t rows_ = 0;
};

// Sends the batches of a file in the background, and keeps account of what became of each.
class Uploader {
 public:
  Uploader(const Client& client, std::string path) : client_(client), path_(std::move(path)) {}

  // Waits for room, then sends the batch unless an earlier one failed. Returns whether it did.
  bool Send(v1::UpsertRequest request, uint64_t first_row) {
    if (in_flight_.size() == kBatchesInFlight) AwaitOldest();
    if (!failure_.ok()) return false;
    const uint64_t rows = request.points_size();
    auto call = [this, request = std::move(request)] { return client_.Upsert(request).status(); };
    in_flight_.push_back({first_row, rows, std::async(std::launch::async, std::move(call))});
    return true;
  }

  // Waits for every batch. If one failed, or else if `reading` did, returns that error together
  // with what is stored.
  absl::Status Finish(const absl::Status& reading) {
    while (!in_flight_.empty()) AwaitOldest();
    failure_.Update(reading);
    if (failure_.ok()) return failure_;
    std::string message =
        absl::StrCat(failure_.message(), "; ", stored_.ToString(), " were stored");
    if (in_doubt_.rows() > 0) {
      absl::StrAppend(&message, " for certain, and ", in_doubt_.ToString(), " may have been");
    }
    return {failure_.code(), message};
  }

  uint64_t stored_rows() const { return stored_.rows(); }

 private:
  struct Batch {
    uint64_t first_row;
    uint64_t rows;
    std::future<absl::Status> reply;
  };

  void AwaitOldest() {
    Batch batch = std::move(in_flight_.front());
    in_flight_.pop_front();
    const absl::Status status = batch.reply.get();
    if (status.ok()) {
      stored_.Add(batch.first_row, batch.rows);
    } else if (!absl::IsInvalidArgument(status) && !absl::IsNotFound(status)) {
      in_doubt_.Add(batch.first_row, batch.rows);
    }
    failure_.Update(NameRow(status, "points", path_, batch.first_row));
  }

  const Client& client_;
  const std::string path_;
  RowRanges stored_;
  RowRanges in_doubt_;
  absl::Status failure_;  // The first.
  std::deque<Batch> in_flight_;
};

// Creates the collection if it is absent, and refuses one that differs from `wanted`.
absl::Status EnsureCollection(const Client& client, const v1::CreateCollectionRequest& wanted) {
  absl::Status created = client.CreateCollection(wanted).status();
  if (!absl::IsAlreadyExists(created)) return created;

  v1::DescribeCollectionRequest request;
  request.set_name(wanted.name());
  SVGDB_TRY_ASSIGN(const auto response, client.DescribeCollection(request));
  const v1::Collection& found = response.collection();
  if (found.dimension() != wanted.dimension()) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "the file has vectors of %d values but collection %s takes %d; import under another name",
        wanted.dimension(), JsonString(wanted.name()), found.dimension()));
  }
  if (wanted.metric() != v1::METRIC_UNSPECIFIED && found.metric() != wanted.metric()) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "--metric is %s but collection %s uses %s; leave --metric out, or import under another "
        "name",
        MetricName(wanted.metric()), JsonString(wanted.name()), MetricName(found.metric())));
  }
  if (wanted.vectors_on_disk() && !found.vectors_on_disk()) {
    return absl::FailedPreconditionError(
        absl::StrFormat("collection %s keeps its vectors in memory; leave --vectors-on-disk out, "
                        "or import under another name",
                        JsonString(wanted.name())));
  }
  return absl::OkStatus();
}

// Reads the rows from `first_row` on into `request`. Returns whether the file may hold more.
absl::StatusOr<bool> ReadBatch(client::VectorReader& reader, uint64_t first_row, uint64_t first_id,
                               v1::UpsertRequest& request) {
  size_t bytes = 0;
  for (uint64_t number = first_row; number < first_row + kBatchRows && bytes < kBatchBytes;
       ++number) {
    SVGDB_TRY_ASSIGN(const client::Row* row, reader.Next());
    if (row == nullptr) return false;
    if (number > UINT64_MAX - first_id) {
      return absl::OutOfRangeError(absl::StrFormat(
          "the id of row %d would be above %d; lower --first-id", number, UINT64_MAX));
    }
    v1::Point& point = *request.add_points();
    point.mutable_id()->set_number(first_id + number);
    *point.mutable_vector() = client::PackVector(row->vector);
    bytes += point.ByteSizeLong();
  }
  return true;
}

// Returns the errors that are not those of a batch, which `uploader` keeps.
absl::Status SendFile(const Client& client, const v1::CreateCollectionRequest& collection,
                      client::VectorReader& reader, uint64_t first_id, Uploader& uploader,
                      const ProgressBar& progress) {
  for (uint64_t first_row = 0;;) {
    v1::UpsertRequest request;
    request.set_collection(collection.name());
    SVGDB_TRY_ASSIGN(const bool more, ReadBatch(reader, first_row, first_id, request));
    // Only now, so that a file that is broken from the start leaves no collection behind.
    if (first_row == 0) SVGDB_TRY(EnsureCollection(client, collection));
    const uint64_t rows = request.points_size();
    if (rows == 0 || !uploader.Send(std::move(request), first_row)) return absl::OkStatus();
    first_row += rows;
    progress.Update(first_row, reader.Progress());
    if (!more) return absl::OkStatus();
  }
}

absl::Status Import(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const v1::Metric metric, ParseMetric(arguments));
  SVGDB_TRY_ASSIGN(const auto first_id, arguments.Number<uint64_t>("--first-id"));
  SVGDB_TRY_ASSIGN(const auto reader, client::VectorReader::Open(arguments.Text(kFile)));
  v1::CreateCollectionRequest collection;
  collection.set_name(arguments.Text("NAME"));
  collection.set_dimension(reader->dimension());
  collection.set_metric(metric);
  collection.set_vectors_on_disk(arguments.Has(kVectorsOnDisk.name));

  Uploader uploader(client, arguments.Text(kFile));
  double seconds = 0;
  {
    const ProgressBar progress;
    SVGDB_TRY(uploader.Finish(
        SendFile(client, collection, *reader, first_id.value_or(0), uploader, progress)));
    seconds = progress.ElapsedSeconds();
  }
  if (arguments.json()) {
    PrintLine(JsonObject()
                  .AddText("collection", collection.name())
                  .AddCount("imported", uploader.stored_rows())
                  .AddJson("seconds", absl::StrFormat("%.3f", seconds))
                  .ToString());
  } else {
    PrintLine(absl::StrFormat("Imported %s into %s in %.1f s.",
                              Counted(uploader.stored_rows(), "point"),
                              JsonString(collection.name()), seconds));
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ImportCommands() {
  return {{"import",
           "Store the vectors of a file, creating the collection if it is absent",
           {kName,
            {kFile, Parameter::kRequired, ".npy, .fvecs, .bvecs or IDX, plain or gzipped"},
            kMetric,
            kVectorsOnDisk,
            {"--first-id", Parameter::kOptional, "The id of the first row; default 0", "N"}},
           Import}};
}

}  // namespace svgdb::cli
