// The command `svgdb import`.

#include <cstdint>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/import_target.h"
#include "client/cli/output.h"
#include "client/cli/progress_bar.h"
#include "client/cli/request_parts.h"
#include "client/cli/row_numbers.h"
#include "client/cli/row_point.h"
#include "client/cli/uploader.h"
#include "client/cpp/client.h"
#include "client/cpp/point.h"
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

constexpr Parameter kFirstId{"--first-id", Parameter::kOptional,
                             "The id of the first row, in a file without ids; default 0", "N"};
constexpr Parameter kAppend{"--append", Parameter::kFlag,
                            "Number rows without ids on from the collection's highest id"};
constexpr Parameter kUpdate{"--update-vectors", Parameter::kFlag,
                            "Only write the file's vectors into stored points, and keep the rest"};

// Imports one file into one collection.
class Importer {
 public:
  Importer(const Client& client, ImportTarget& target, Destination destination, std::string path,
           RowNumbers& numbers, v1::UpsertRequest common)
      : client_(client),
        target_(target),
        destination_(std::move(destination)),
        path_(std::move(path)),
        numbers_(numbers),
        first_number_(numbers.next()),
        common_(std::move(common)),
        uploader_(client, path_, destination_.updates) {}

  // Returns the elapsed seconds. An error's message says which rows were stored.
  absl::StatusOr<double> Run(const client::ReadOptions& options) {
    const ProgressBar progress;
    const absl::Status sent = uploader_.Finish(SendFile(options, progress));
    if (is_dropped_ || target_.WasDropped()) {
      return absl::NotFoundError(absl::StrCat(
          "collection ", JsonString(target_.name()),
          " was dropped during the import, and with it the rows stored until then; import again"));
    }
    SVGDB_TRY(sent);
    return progress.ElapsedSeconds();
  }

  uint64_t rows() const { return rows_; }

  // Returns the id given to the first row, if the file has no ids of its own.
  std::optional<uint64_t> FirstNumber() const {
    return has_ids_ || rows_ == 0 ? std::nullopt : std::optional(first_number_);
  }

  // Returns remarks on the import for the user. Call this after Run() has succeeded.
  std::vector<std::string> Notes() const {
    std::vector<std::string> notes = reader_->Notes();
    if (destination_.updates || common_.has_only_if()) {
      const char* reason = common_.has_only_if() ? " for want of a point that meets --only-if"
                                                 : " with an id that no point has";
      if (const uint64_t skipped = rows_ - uploader_.written(); skipped > 0)
        notes.push_back(absl::StrCat("skipped ", Counted(skipped, "row"), reason));
      return notes;
    }
    // Replaced points are found by counting, since remembering every id would take unbounded
    // memory.
    if (!points_before_ || (points_before_ == uint64_t{0} && !has_ids_)) return notes;
    const std::optional<uint64_t> points = CountPoints();
    if (!points || *points < *points_before_ || *points - *points_before_ >= rows_) return notes;
    const uint64_t added = *points - *points_before_;
    if (*points_before_ == 0) {
      notes.push_back(absl::StrCat(Counted(rows_, "row"), " gave ", Counted(added, "point"),
                                   "; where an id is repeated, its last row counts"));
    } else {
      notes.push_back(absl::StrCat(
          "replaced ", Counted(rows_ - added, "point"), " and added ", added,
          has_ids_ ? ", since a row replaces the point that has its id"
                   : absl::StrCat(", since the rows have no ids and were numbered from ",
                                  first_number_, "; --append numbers them after the highest id")));
    }
    return notes;
  }

 private:
  // Returns nothing if the server does not answer, because a note must not fail the import.
  std::optional<uint64_t> CountPoints() const {
    v1::CountRequest request;
    request.set_collection(target_.name());
    const auto counted = client_.Count(request);
    return counted.ok() ? std::optional(counted->count()) : std::nullopt;
  }

  // Returns errors of reading and of setup. The errors of batches are kept by the uploader.
  absl::Status SendFile(const client::ReadOptions& options, const ProgressBar& progress) {
    SVGDB_TRY_ASSIGN(reader_, client::VectorReader::Open(path_, options));
    for (bool more = true, first = true; more; first = false) {
      v1::UpsertRequest request = common_;
      std::vector<Place> places;
      SVGDB_TRY_ASSIGN(more, ReadBatch(request, places));
      // The collection is created only after the first batch has been read, so that a file that is
      // broken from the start leaves no collection behind.
      if (first) {
        SVGDB_TRY(target_.StartFile(request, destination_.name ? 0 : reader_->dimension()));
        points_before_ = CountPoints();
      }
      SVGDB_TRY(target_.AddVectorsOf(request));
      if (places.empty() || !SendBatch(std::move(request), std::move(places))) break;
      progress.Update(rows_, reader_->Progress());
    }
    return absl::OkStatus();
  }

  // Returns whether to continue. A failure to check the pin does not stop the import.
  bool SendBatch(v1::UpsertRequest request, std::vector<Place> places) {
    is_dropped_ = target_.WasDropped();
    if (is_dropped_) return false;
    request.set_collection(target_.name());
    return uploader_.Send(std::move(request), std::move(places));
  }

  // Returns whether the file may hold more rows.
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
    if (has_ids_ && numbers_.is_chosen()) {
      return absl::InvalidArgumentError(
          "the file has ids; leave --first-id out, or number the rows with --no-id-column");
    }
    if (!has_ids_) {
      SVGDB_TRY_ASSIGN(const uint64_t number, numbers_.Take());
      *point.mutable_id() = client::NumberId(number);
    } else if (const auto* number = std::get_if<uint64_t>(&*row.id)) {
      numbers_.SkipPast(*number);
    }
    return FillPoint(row, destination_, point);
  }

  const Client& client_;
  ImportTarget& target_;
  const Destination destination_;
  const std::string path_;
  RowNumbers& numbers_;
  const uint64_t first_number_;
  // The fields that the requests of all batches have.
  const v1::UpsertRequest common_;
  Uploader uploader_;
  std::unique_ptr<client::VectorReader> reader_;
  uint64_t rows_ = 0;  // The number of rows read so far.
  bool has_ids_ = false;
  bool is_dropped_ = false;
  std::optional<uint64_t> points_before_;
};

// Runs before the import, so that a mistyped name is caught before any file is stored.
absl::Status CheckFilesExist(const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    std::error_code error;
    if (path == "-" || std::filesystem::exists(path, error)) continue;
    return absl::NotFoundError(absl::StrCat(path, ": there is no such file; no rows were stored"));
  }
  return absl::OkStatus();
}

// Extends the error of the file at `position` with what became of the other files, and how to
// resume.
absl::Status DescribeFailure(const absl::Status& failure, const std::vector<std::string>& paths,
                             size_t position, std::optional<uint64_t> first_number) {
  std::string message(failure.message());
  if (paths.size() > 1) {
    if (!message.starts_with(client::Printable(paths[position]))) {
      message = absl::StrCat(paths[position], ": ", message);
    }
    absl::StrAppend(&message, "; of the other files, the ", position, " before it ",
                    position == 1 ? "was" : "were", " stored whole, and none after it");
  }
  if (first_number.value_or(0) > 0) {
    absl::StrAppend(&message, "; --first-id ", *first_number, " gives its rows the same ids again");
  }
  return {failure.code(), message};
}

absl::Status Import(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const v1::VectorSpec dense, ParseDenseSettings(arguments));
  SVGDB_TRY_ASSIGN(const auto first_id, arguments.Number<uint64_t>(kFirstId.name));
  if (first_id && arguments.Has(kAppend.name)) {
    return absl::InvalidArgumentError("give either --first-id or --append, not both");
  }
  SVGDB_TRY_ASSIGN(client::ReadOptions options, ParseReadOptions(arguments));
  options.named_vectors = true;
  Destination destination{.name = std::nullopt, .updates = arguments.Has(kUpdate.name)};
  if (arguments.Has(kUsing.name) || destination.updates)
    destination.name = arguments.Text(kUsing.name);
  v1::CreateCollectionRequest collection;
  collection.set_name(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(*collection.mutable_vectors(), ParseVectorSpecs(arguments, kVectorSpecs.name));
  *collection.mutable_text_fields() = ParseTextFields(arguments);
  SVGDB_TRY(ParseLayout(arguments, collection));
  v1::UpsertRequest common;
  SVGDB_TRY(ParseOnlyIf(arguments, common));

  const std::vector<std::string> paths = arguments.Texts(kFile);
  if (paths.size() > 1) SVGDB_TRY(CheckFilesExist(paths));
  RowNumbers numbers(first_id);
  if (arguments.Has(kAppend.name)) SVGDB_TRY(numbers.SkipStoredIds(client, collection.name()));
  ImportTarget target(client, collection, dense, /*may_create=*/!destination.updates);
  uint64_t rows = 0;
  double seconds = 0;
  for (size_t i = 0; i < paths.size(); ++i) {
    Importer importer(client, target, destination, paths[i], numbers, common);
    const absl::StatusOr<double> taken = importer.Run(options);
    if (!taken.ok()) return DescribeFailure(taken.status(), paths, i, importer.FirstNumber());
    for (const std::string& note : importer.Notes()) PrintNote(absl::StrCat(paths[i], ": ", note));
    rows += importer.rows();
    seconds += *taken;
  }
  if (arguments.json()) {
    PrintLine(JsonObject()
                  .AddText("collection", collection.name())
                  .AddCount("imported", rows)
                  .AddJson("seconds", absl::StrFormat("%.3f", seconds))
                  .ToString());
  } else {
    PrintLine(absl::StrFormat("Imported %s into %s in %.1f s.", Counted(rows, "point"),
                              JsonString(collection.name()), seconds));
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ImportCommands() {
  return {
      {"import", "Store the points of files, creating the collection if it is absent",
       WithPointFileParameters(
           {kName,
            {kFile, Parameter::kOneOrMore,
             "CSV, TSV, JSON, word vectors, .npy, .fvecs, .bvecs or IDX, plain or gzipped; - is "
             "standard input"},
            kMetric,
            kDtype,
            kVectorsOnDisk,
            kVectorSpecs,
            kUsing,
            kUpdate,
            kOnlyIf,
            kTextFields,
            kShards,
            kReplicas,
            kFirstId,
            kAppend}),
       Import}};
}

}  // namespace svgdb::cli
