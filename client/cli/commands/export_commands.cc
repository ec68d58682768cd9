// The command `svgdb export`.

#include <algorithm>
#include <cstdint>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/collection_pin.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/output.h"
#include "client/cli/progress_bar.h"
#include "client/cli/request_parts.h"
#include "client/cli/vector_text.h"
#include "client/cpp/client.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"
#include "client/formats/io/output_file.h"
#include "client/formats/vector_writer.h"

namespace svgdb::cli {
namespace {

using client::Client;

// Which vectors a file gets.
struct VectorChoice {
  // Whether each row has all its vectors, by name. If not, it has the one dense vector `name`.
  bool is_named = false;
  std::string name{};
  size_t dimension = 0;
};

absl::StatusOr<VectorChoice> ChooseVectors(const Arguments& arguments, client::FileFormat format,
                                           const v1::Collection& collection) {
  if (!arguments.Has("--using") && !NeedsVectorNames(collection))
    return VectorChoice{.dimension = collection.dimension()};
  const bool holds_named = format == client::FileFormat::kJsonLines;
  if (!arguments.Has("--using")) {
    if (holds_named) return VectorChoice{.is_named = true};
    return absl::InvalidArgumentError(
        "only .jsonl holds named vectors, and points without a vector; export to that, or choose "
        "one dense vector with --using");
  }
  for (const v1::VectorInfo& vector : collection.vectors()) {
    const v1::VectorSpec& spec = vector.spec();
    if (spec.name() != arguments.Text("--using")) continue;
    const bool is_dense = spec.kind() == v1::VECTOR_KIND_DENSE;
    if (is_dense || holds_named) return VectorChoice{!is_dense, spec.name(), spec.dimension()};
    return absl::InvalidArgumentError("only .jsonl holds sparse vectors and multi-vectors");
  }
  return arguments.Refuse("--using", "the name of one of the collection's vectors");
}

client::Row ToRow(const v1::Point& point, const VectorChoice& choice) {
  client::Row row{.id = point.id().number()};
  if (choice.is_named) {
    row.vectors = FormatVectors(point.vector(), point.vectors());
  } else {
    const auto named = point.vectors().find(choice.name);
    row.vector = client::UnpackVector(named != point.vectors().end() ? named->second.dense()
                                                                     : point.vector());
  }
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
                                     const VectorChoice& choice, client::VectorWriter& writer) {
  const ProgressBar progress;
  Exported exported;
  do {
    SVGDB_TRY_ASSIGN(const auto page, client.Scroll(request));
    // After the first page, the cursor ties the scroll to its collection.
    if (request.cursor().empty()) SVGDB_TRY(pin.Check());
    for (const v1::Point& point : page.points()) {
      const client::Row row = ToRow(point, choice);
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
  SVGDB_TRY_ASSIGN(const VectorChoice choice,
                   ChooseVectors(arguments, *format, described.collection()));
  // A point that has lost its one vector meanwhile then fails the export.
  scroll.mutable_projection()->set_all_vectors(choice.is_named);
  if (arguments.Has("--using")) {
    scroll.mutable_projection()->add_vector_names(choice.name);
    v1::Filter both;
    both.mutable_all_of()->add_filters()->Swap(scroll.mutable_filter());
    both.mutable_all_of()->add_filters()->mutable_condition()->set_has_vector(choice.name);
    *scroll.mutable_filter() = std::move(both);
  }
  v1::CountRequest count;
  count.set_collection(scroll.collection());
  count.set_allow_stale(scroll.allow_stale());
  *count.mutable_filter() = scroll.filter();
  SVGDB_TRY_ASSIGN(const auto counted, client.Count(count));

  const bool to_standard_output = client::IsStandardOutput(path);
  SVGDB_TRY_ASSIGN(const auto writer,
                   client::VectorWriter::Create(path, *format, choice.dimension));
  SVGDB_TRY_ASSIGN(const Exported exported,
                   WritePoints(client, pin, scroll, counted.count(), choice, *writer));
  if (!client::IsText(*format) && !exported.only_vectors) {
    PrintNote(path +
              ": this format holds only the vectors, in id order; .jsonl and .csv keep the "
              "ids and payloads");
  }
  if (choice.is_named) {
    std::vector<std::string> specs;
    for (const v1::VectorInfo& vector : described.collection().vectors())
      specs.push_back(FormatVectorSpec(vector.spec()));
    PrintNote(absl::StrCat(path, ": to import it with the same settings, give --vectors ",
                           absl::StrJoin(specs, ",")));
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
            {"--using", Parameter::kOptional,
             "Write only this vector, of the points that have it; default all", "VECTOR"},
            {kFields.name, kFields.count, "Write only these payload fields", kFields.value_name},
            kAllowStale},
           Export}};
}

}  // namespace svgdb::cli
