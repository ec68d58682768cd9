// The command `svgdb replace`.

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cli/row_point.h"
#include "client/cpp/client.h"
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

constexpr size_t kMaxReplaceBytes = 64 << 20;

// Adds all the rows of the file to the request, and returns their places.
absl::StatusOr<std::vector<Place>> ReadNewPoints(const Arguments& arguments,
                                                 v1::ReplaceRequest& request) {
  SVGDB_TRY_ASSIGN(const PointFile file, OpenPointFile(arguments));
  const auto& [path, destination, reader] = file;
  std::vector<Place> places;
  for (size_t bytes = 0; bytes <= kMaxReplaceBytes;) {
    SVGDB_TRY_ASSIGN(const client::Row* row, reader->Next());
    if (row == nullptr) {
      for (const std::string& note : reader->Notes()) PrintNote(absl::StrCat(path, ": ", note));
      return places;
    }
    const Place& place = places.emplace_back(*row, places.size());
    v1::Point& point = *request.add_points();
    const absl::Status filled =
        row->id.has_value() ? FillPoint(*row, destination, point)
                            : absl::InvalidArgumentError("it has no id, which replace needs");
    if (!filled.ok()) return place.Name(path, filled);
    bytes += point.ByteSizeLong();
  }
  return absl::ResourceExhaustedError(
      absl::StrCat(path, ": its points take over 64 MiB, the most that one write may have"));
}

absl::Status Replace(const client::Client& client, const Arguments& arguments) {
  v1::ReplaceRequest request;
  request.set_collection(arguments.Text("NAME"));
  SVGDB_TRY_ASSIGN(*request.mutable_filter(), ParseFilter(arguments));
  SVGDB_TRY(ParseOnlyIf(arguments, request));
  SVGDB_TRY_ASSIGN(const std::vector<Place> places, ReadNewPoints(arguments, request));
  const auto response = client.Replace(request);
  if (!response.ok()) return NamePlace(response.status(), "points", arguments.Text(kFile), places);
  PrintOutcome(arguments.json(), "Upserted", response->upserted());
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ReplaceCommands() {
  return {{"replace", "Delete the points that match and store those of a file, as one write",
           WithPointFileParameters(
               {kName,
                {kFile, Parameter::kRequired, "Points with ids, in any format that import reads"},
                {kFilter.name, Parameter::kRequired,
                 R"(The points to delete, such as '{"doc": "a.pdf"}')", kFilter.value_name},
                {kOnlyIf.name, kOnlyIf.count,
                 "Change nothing unless every stored point that would change matches",
                 kOnlyIf.value_name},
                kUsing}),
           Replace}};
}

}  // namespace svgdb::cli
