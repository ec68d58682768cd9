#include "lab/cli/graph_command.h"

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/output.h"
#include "client/formats/io/output_file.h"
#include "client/formats/vector_reader.h"
#include "lab/cli/navigability.h"
#include "lab/cli/picture.h"
#include "lab/cli/report.h"
#include "lab/rules/exact_search.h"
#include "lab/rules/full_svg.h"
#include "lab/rules/rules.h"

namespace svgdb::lab {
namespace {

using client::OutputFile;
using client::VectorFile;

// Reads at most ExactSpace::kMaxPoints + 1 rows, which is enough for Create() to refuse the file.
absl::StatusOr<VectorFile> ReadPoints(const Request& request) {
  SVGDB_TRY_ASSIGN(const auto reader, client::VectorReader::Open(request.file, request.read));
  VectorFile points{.dimension = reader->dimension(), .values = {}};
  while (points.rows() <= ExactSpace::kMaxPoints) {
    SVGDB_TRY_ASSIGN(const client::Row* row, reader->Next());
    if (row == nullptr) break;
    points.values.insert(points.values.end(), row->vector.begin(), row->vector.end());
  }
  for (const std::string& note : reader->Notes()) {
    std::fprintf(stderr, "svgdb-lab: note: %s\n",
                 client::Printable(absl::StrCat(request.file, ": ", note)).c_str());
  }
  return points;
}

absl::Status CheckPicture(const Request& request, const VectorFile& points) {
  if (points.dimension != 2) {
    return absl::InvalidArgumentError(absl::StrCat("--picture needs 2 dimensions, but ",
                                                   request.file, " has ", points.dimension));
  }
  const auto [start, target] = request.path.value_or(std::pair<size_t, size_t>());
  const size_t row = std::max({start, target, request.decision.value_or(0)});
  if (row < points.rows()) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("cannot draw row ", row, ": ", request.file,
                                                 " has ", cli::Counted(points.rows(), "row"),
                                                 ", numbered from 0"));
}

absl::StatusOr<std::unique_ptr<OutputFile>> CreateOutput(const std::string& path,
                                                         const Request& request) {
  std::error_code absent;
  if (std::filesystem::equivalent(path, request.file, absent))
    return absl::InvalidArgumentError(absl::StrCat(path, " is the input; write to another file"));
  return OutputFile::Create(path);
}

absl::Status WriteEdges(const Adjacency& lists, OutputFile& file) {
  for (const std::vector<NodeId>& list : lists)
    SVGDB_TRY(file.Write(absl::StrJoin(list, " ") + "\n"));
  return file.Commit();
}

std::string Draw(const Request& request, const VectorFile& points, const ExactSpace& space,
                 const RuleGraph& graph) {
  const std::span<const double> from_first = space.Separations(0);
  const size_t farthest = std::ranges::max_element(from_first) - from_first.begin();
  const auto [start, target] = request.path.value_or(std::pair<size_t, size_t>(0, farthest));
  ExactSearch search(graph.lists);

  Picture picture(points.values);
  if (const std::optional<size_t> row = request.decision) {
    const DecisionFunction decide(space, *row, graph.squared_widths[*row]);
    picture.Shade([&](std::span<const float> point) { return decide(point) > 0; });
  }
  picture.DrawGraph(graph.lists);
  picture.DrawSearch(search.Greedy(start, space.Distances(target)).expanded, target);
  return picture.ToSvg();
}

}  // namespace

absl::Status RunGraphCommand(const Request& request) {
  SVGDB_TRY_ASSIGN(const VectorFile points, ReadPoints(request));
  // The outputs are created first, so that a problem with them shows before the slow build.
  SVGDB_TRY_ASSIGN(const auto edges, CreateOutput(request.edges, request));
  std::unique_ptr<OutputFile> picture;
  if (request.picture) {
    SVGDB_TRY(CheckPicture(request, points));
    SVGDB_TRY_ASSIGN(picture, CreateOutput(*request.picture, request));
  }

  const absl::StatusOr<ExactSpace> space =
      ExactSpace::Create(points.values, points.dimension, request.metric);
  if (!space.ok()) {
    return absl::InvalidArgumentError(absl::StrCat(request.file, ": ", space.status().message()));
  }
  SVGDB_TRY_ASSIGN(const RuleGraph graph, BuildGraph(*space, request.rule));
  SVGDB_TRY(WriteEdges(graph.lists, *edges));
  if (picture) {
    SVGDB_TRY(picture->Write(Draw(request, points, *space, graph)));
    SVGDB_TRY(picture->Commit());
  }

  const std::vector<Navigability> searches =
      MeasureNavigability(*space, graph.lists, request.windows, request.max_pairs);
  const std::string report = (request.json ? JsonReport : TextReport)(*space, graph, searches);
  std::fputs(report.c_str(), client::IsStandardOutput(request.edges) ? stderr : stdout);
  return cli::FlushOutput();
}

}  // namespace svgdb::lab
