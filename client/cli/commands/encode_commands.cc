// The command `svgdb encode`, through which programs in other languages read the CLI's formats.

#include <bit>
#include <cstdint>
#include <cstdio>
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
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

static_assert(std::endian::native == std::endian::little);

absl::Status WriteBatch(const v1::UpsertRequest& batch, const client::VectorReader& reader) {
  const std::string bytes = batch.SerializeAsString();
  const struct {
    uint32_t size;
    float share_read;
  } header{static_cast<uint32_t>(bytes.size()), static_cast<float>(reader.Progress().value_or(0))};
  std::fwrite(&header, sizeof(header), 1, stdout);
  std::fwrite(bytes.data(), 1, bytes.size(), stdout);
  return FlushOutput();
}

absl::Status Encode(const client::Client& /*client*/, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const PointFile file, OpenPointFile(arguments));
  const auto& [path, destination, reader] = file;
  v1::UpsertRequest batch;
  size_t bytes = 0;
  for (uint64_t rows = 0;; ++rows) {
    SVGDB_TRY_ASSIGN(const client::Row* row, reader->Next());
    if (row == nullptr) break;
    if (bytes >= kBatchBytes || batch.points_size() == kBatchRows) {
      SVGDB_TRY(WriteBatch(batch, *reader));
      batch.Clear();
      bytes = 0;
    }
    v1::Point& point = *batch.add_points();
    if (const absl::Status filled = FillPoint(*row, destination, point); !filled.ok())
      return Place(*row, rows).Name(path, filled);
    bytes += point.ByteSizeLong();
  }
  for (const std::string& note : reader->Notes()) PrintNote(absl::StrCat(path, ": ", note));
  return WriteBatch(batch, *reader);
}

}  // namespace

std::vector<Command> EncodeCommands() {
  return {{"encode", "Print the points of a file as binary Upsert requests, for other programs",
           WithPointFileParameters(
               {{kFile, Parameter::kRequired, "In any format that import reads"}, kUsing}),
           Encode}};
}

}  // namespace svgdb::cli
