// svgdb import.

#include <cstdint>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/output.h"
#include "client/cli/progress_bar.h"
#include "client/cli/request_parts.h"
#include "client/cli/uploader.h"
#include "client/cpp/client.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

// Creates the collection if it is absent, and refuses one that differs from `wanted`. Returns
// whether it is empty.
absl::StatusOr<bool> EnsureCollection(const Client& client,
                                      const v1::CreateCollectionRequest& wanted) {
  absl::Status created = client.CreateCollection(wanted).status();
  if (created.ok()) return true;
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
  if (wanted.has_shards() && wanted.shards() != ShardsOf(found)) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "--shards is %d but collection %s has %d; leave --shards out, or import under another name",
        wanted.shards(), JsonString(wanted.name()), ShardsOf(found)));
  }
  if (wanted.has_replicas() && wanted.replicas() != ReplicasOf(found)) {
    return absl::FailedPreconditionError(
        absl::StrFormat("--replicas is %d but collection %s has %d; leave --replicas out, or "
                        "change it with `svgdb configure`",
                        wanted.replicas(), JsonString(wanted.name()), ReplicasOf(found)));
  }
  return found.points() == 0;
}

absl::StatusOr<v1::Payload> ToPayload(const std::vector<client::Field>& fields) {
  std::string json = "{";
  for (const client::Field& field : fields) {
    absl::StrAppend(&json, json.size() > 1 ? "," : "", JsonString(field.name), ":", field.json);
  }
  return client::PayloadFromJson(json + "}");
}

// Takes one file into one collection.
class Importer {
 public:
  Importer(const Client& client, v1::CreateCollectionRequest collection, std::string path,
           std::optional<uint64_t> first_id)
      : client_(client),
        collection_(std::move(collection)),
        path_(std::move(path)),
        first_id_(first_id),
        uploader_(client, path_) {}

  // Returns the seconds that it took. An error says what was stored.
  absl::StatusOr<double> Run(const client::ReadOptions& options) {
    const ProgressBar progress;
    SVGDB_TRY(uploader_.Finish(SendFile(options, progress)));
    return progress.ElapsedSeconds();
  }

  uint64_t rows() const { return rows_; }

  // Call after Run() succeeded.
  std::vector<std::string> Notes() const {
    std::vector<std::string> notes = reader_->Notes();
    if (!was_empty_ || !has_ids_) return notes;
    // Remembering the ids would take memory that grows with the file.
    v1::CountRequest request;
    request.set_collection(collection_.name());
    if (const auto counted = client_.Count(request); counted.ok() && counted->count() < rows_) {
      notes.push_back(absl::StrCat(Counted(rows_, "row"), " gave ",
                                   Counted(counted->count(), "point"),
                                   "; where an id is repeated, its last row counts"));
    }
    return notes;
  }

 private:
  // Returns the errors that are not those of a batch, which the uploader keeps.
  absl::Status SendFile(const client::ReadOptions& options, const ProgressBar& progress) {
    SVGDB_TRY_ASSIGN(reader_, client::VectorReader::Open(path_, options));
    collection_.set_dimension(reader_->dimension());
    for (bool more = true, first = true; more; first = false) {
      v1::UpsertRequest request;
      request.set_collection(collection_.name());
      std::vector<Place> places;
      SVGDB_TRY_ASSIGN(more, ReadBatch(request, places));
      // Only now, so that a file that is broken from the start leaves no collection behind.
      if (first) {
        SVGDB_TRY_ASSIGN(was_empty_, EnsureCollection(client_, collection_));
      }
      if (places.empty() || !uploader_.Send(std::move(request), std::move(places))) break;
      progress.Update(rows_, reader_->Progress());
    }
    return absl::OkStatus();
  }

  // Returns whether the file may hold more.
  absl::StatusOr<bool> ReadBatch(v1::UpsertRequest& request, std::vector<Place>& places) {
    for (size_t bytes = 0; places.size() < kBatchRows && bytes < kBatchBytes; ++rows_) {
      SVGDB_TRY_ASSIGN(const client::Row* row, reader_->Next());
      if (row == nullptr) return false;
      const Place& place = places.emplace_back(*row, rows_);
      v1::Point& point = *request.add_points();
      if (const absl::Status filled = Fill(*row, point); !filled.ok()) {
        return place.Name(path_, filled);
      }
      bytes += point.ByteSizeLong();
    }
    return true;
  }

  absl::Status Fill(const client::Row& row, v1::Point& point) {
    has_ids_ = row.id.has_value();
    if (has_ids_ && first_id_) {
      return absl::InvalidArgumentError(
          "the file has ids; leave --first-id out, or number the rows with --no-id-column");
    }
    if (rows_ > UINT64_MAX - first_id_.value_or(0)) {
      return absl::OutOfRangeError(
          absl::StrCat("the id would be above ", UINT64_MAX, "; lower --first-id"));
    }
    const client::RowId id = row.id.value_or(first_id_.value_or(0) + rows_);
    const auto* text = std::get_if<std::string>(&id);
    *point.mutable_id() =
        text != nullptr ? client::TextId(*text) : client::NumberId(std::get<uint64_t>(id));
    *point.mutable_vector() = client::PackVector(row.vector);
    if (!row.payload.empty()) {
      SVGDB_TRY_ASSIGN(*point.mutable_payload(), ToPayload(row.payload));
    }
    return absl::OkStatus();
  }

  const Client& client_;
  v1::CreateCollectionRequest collection_;
  const std::string path_;
  const std::optional<uint64_t> first_id_;
  Uploader uploader_;
  std::unique_ptr<client::VectorReader> reader_;
  uint64_t rows_ = 0;  // Read so far.
  bool has_ids_ = false;
  bool was_empty_ = false;
};

absl::Status Import(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const v1::Metric metric, ParseMetric(arguments));
  SVGDB_TRY_ASSIGN(const auto first_id, arguments.Number<uint64_t>("--first-id"));
  SVGDB_TRY_ASSIGN(const client::ReadOptions options, ParseReadOptions(arguments));
  v1::CreateCollectionRequest collection;
  collection.set_name(arguments.Text("NAME"));
  collection.set_metric(metric);
  collection.set_vectors_on_disk(arguments.Has(kVectorsOnDisk.name));
  SVGDB_TRY(ParseLayout(arguments, collection));

  const std::string path = arguments.Text(kFile);
  Importer importer(client, collection, path, first_id);
  SVGDB_TRY_ASSIGN(const double seconds, importer.Run(options));
  for (const std::string& note : importer.Notes()) PrintNote(absl::StrCat(path, ": ", note));
  if (arguments.json()) {
    PrintLine(JsonObject()
                  .AddText("collection", collection.name())
                  .AddCount("imported", importer.rows())
                  .AddJson("seconds", absl::StrFormat("%.3f", seconds))
                  .ToString());
  } else {
    PrintLine(absl::StrFormat("Imported %s into %s in %.1f s.", Counted(importer.rows(), "point"),
                              JsonString(collection.name()), seconds));
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ImportCommands() {
  return {{"import", "Store the points of a file, creating the collection if it is absent",
           WithPointFileParameters(
               {kName,
                {kFile, Parameter::kRequired,
                 ".csv, .tsv, .jsonl, .npy, .fvecs, .bvecs or IDX, plain or gzipped; - is standard "
                 "input"},
                kMetric,
                kVectorsOnDisk,
                kShards,
                kReplicas,
                {"--first-id", Parameter::kOptional,
                 "The id of the first row, in a file without ids; default 0", "N"}}),
           Import}};
}

}  // namespace svgdb::cli
