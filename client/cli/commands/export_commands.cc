// The command `svgdb export`.

#include <algorithm>
#include <cstdint>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/collection_pin.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/output.h"
#include "client/cli/progress_bar.h"
#include "client/cli/request_parts.h"
#include "client/cpp/client.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"
#include "client/formats/io/output_file.h"
#include "client/formats/vector_writer.h"

namespace svgdb::cli {
namespace {

using client::Client;

client::Row ToRow(const v1::Point& point) {
  client::Row row{.id = point.id().number(), .vector = client::UnpackVector(point.vector())};
  if (point.id().has_text()) row.id = point.id().text();
  for (const auto& [name, value] : point.payload().fields()) {
    row.payload.push_back({name, client::ValueToJson(value)});
  }
  std::ranges::sort(row.payload, {}, &client::Field::name);
  return row;
}

struct Exported {
  uint64_t points = 0;
  // Whether the vectors alone would import as the same points.
  bool only_vectors = true;
  double seconds = 0;
};

absl::StatusOr<Exported> WritePoints(const Client& client, CollectionPin pin,
                                     v1::ScrollRequest request, uint64_t expected_points,
                                     client::VectorWriter& writer) {
  const ProgressBar progress;
  Exported exported;
  do {
    SVGDB_TRY_ASSIGN(const auto page, client.Scroll(request));
    // After the first page, the cursor ties the scroll to its collection.
    if (request.cursor().empty()) SVGDB_TRY(pin.Check());
    for (const v1::Point& point : page.points()) {
      const client::Row row = ToRow(point);
      SVGDB_TRY(writer.Write(row));
      exported.only_vectors &= row.id == client::RowId(exported.points) && row.payload.empty();
      ++exported.points;
    }
    progress.Update(exported.points,
                    std::min(1.0, (exported.points + 1.0) / (expected_points + 1)));
    request.set_cursor(page.next_cursor());
  } while (!request.cursor().empty());
  SVGDB_TRY(writer.Finish());
  exported.seconds = progress.ElapsedSeconds();
  return exported;
}

absl::Status Export(const Client& client, const Arguments& arguments) {
  const std::string name = arguments.Text("NAME");
  const std::string path = arguments.Text(kFile);
  SVGDB_TRY_ASSIGN(std::optional<client::FileFormat> format, ParseFormat(arguments));
  if (!format) format = client::FormatOfPath(path);
  if (!format) {
    return absl::InvalidArgumentError(
        absl::StrCat(path,
                     ": the name shows no format; end it in .csv, .jsonl or .npy, or give "
                     "--format ",
                     kFormat.value_name));
  }
  v1::ScrollRequest scroll;
  scroll.set_allow_stale(arguments.Has(kAllowStale.name));
  scroll.set_limit(kBatchRows);
  SVGDB_TRY_ASSIGN(*scroll.mutable_filter(), ParseFilter(arguments));
  *scroll.mutable_projection() = ParseProjection(arguments, /*vector=*/true, /*payload=*/true);

  v1::DescribeCollectionRequest describe;
  describe.set_name(name);
  SVGDB_TRY_ASSIGN(const auto described, client.DescribeCollection(describe));
  const CollectionPin pin(client, described.collection());
  scroll.set_collection(pin.name());
  v1::CountRequest count;
  count.set_collection(scroll.collection());
  count.set_allow_stale(scroll.allow_stale());
  *count.mutable_filter() = scroll.filter();
  SVGDB_TRY_ASSIGN(const auto counted, client.Count(count));

  const bool to_standard_output = client::IsStandardOutput(path);
  const size_t dimension = described.collection().dimension();
  SVGDB_TRY_ASSIGN(const auto writer, client::VectorWriter::Create(path, *format, dimension));
  SVGDB_TRY_ASSIGN(const Exported exported,
                   WritePoints(client, pin, scroll, counted.count(), *writer));
  if (!client::IsText(*format) && !exported.only_vectors) {
    PrintNote(path +
              ": this format holds only the vectors, in id order; .jsonl and .csv keep the "
              "ids and payloads");
  }
  if (to_standard_output) return absl::OkStatus();
  PrintLine(arguments.json() ? JsonObject()
                                   .AddText("collection", name)
                                   .AddCount("exported", exported.points)
                                   .AddJson("seconds", absl::StrFormat("%.3f", exported.seconds))
                                   .ToString()
                             : absl::StrFormat("Exported %s from %s in %.1f s.",
                                               Counted(exported.points, "point"),
                                               client::JsonString(name), exported.seconds));
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ExportCommands() {
  return {{"export",
           "Write the points to a file that import reads",
           {kName,
            {kFile, Parameter::kRequired,
             ".csv, .tsv, .jsonl, .npy, .fvecs, .bvecs or .idx, then .gz to compress; - is "
             "standard output"},
            kFormat,
            kFilter,
            {kFields.name, kFields.count, "Write only these payload fields", kFields.value_name},
            kAllowStale},
           Export}};
}

}  // namespace svgdb::cli
