#include "client/cli/row_point.h"

#include <vector>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/file_options.h"
#include "client/cli/request_parts.h"
#include "client/cli/vector_text.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"

namespace svgdb::cli {
namespace {

absl::StatusOr<v1::Payload> ToPayload(const std::vector<client::Field>& fields) {
  std::string json = "{";
  for (const client::Field& field : fields) {
    absl::StrAppend(&json, json.size() > 1 ? "," : "", client::JsonString(field.name), ":",
                    field.json);
  }
  return client::PayloadFromJson(json + "}");
}

absl::Status FillVectors(const client::Row& row, const Destination& destination, v1::Point& point) {
  VectorMap& vectors = *point.mutable_vectors();
  if (row.vectors) {
    if (!destination.name.value_or("").empty())
      return absl::InvalidArgumentError("the file names its vectors; leave --using out");
    // This says that no vector was forgotten.
    if (row.vectors->empty() && !destination.updates) vectors[""].clear_kind();
    return ParseVectors(*row.vectors, vectors);
  }
  *(destination.name ? vectors[*destination.name].mutable_dense() : point.mutable_vector()) =
      client::PackVector(row.vector);
  return absl::OkStatus();
}

}  // namespace

absl::Status FillPoint(const client::Row& row, const Destination& destination, v1::Point& point) {
  if (row.id.has_value()) {
    const auto* number = std::get_if<uint64_t>(&*row.id);
    *point.mutable_id() = number != nullptr ? client::NumberId(*number)
                                            : client::TextId(std::get<std::string>(*row.id));
  }
  SVGDB_TRY(FillVectors(row, destination, point));
  if (!row.payload.empty() && !destination.updates) {
    SVGDB_TRY_ASSIGN(*point.mutable_payload(), ToPayload(row.payload));
  }
  return absl::OkStatus();
}

absl::StatusOr<PointFile> OpenPointFile(const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(client::ReadOptions options, ParseReadOptions(arguments));
  options.named_vectors = true;
  PointFile file;
  file.path = arguments.Text(kFile);
  if (arguments.Has(kUsing.name)) file.destination.name = arguments.Text(kUsing.name);
  SVGDB_TRY_ASSIGN(file.reader, client::VectorReader::Open(file.path, options));
  return file;
}

}  // namespace svgdb::cli
