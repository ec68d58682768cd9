// Makes a point of a row of a file.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "client/cli/command.h"
#include "client/formats/vector_reader.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::cli {

// Where the vectors of a file's rows go.
struct Destination {
  // The vector that a row's one vector is for, if it is not the unnamed one of a whole point.
  std::optional<std::string> name;
  // Whether the rows only change vectors of stored points.
  bool updates = false;
};

// The point keeps its id if the row has none.
absl::Status FillPoint(const client::Row& row, const Destination& destination, v1::Point& point);

// The one file of a command that takes WithPointFileParameters() and --using.
struct PointFile {
  std::string path;
  Destination destination;
  std::unique_ptr<client::VectorReader> reader;
};
absl::StatusOr<PointFile> OpenPointFile(const Arguments& arguments);

}  // namespace svgdb::cli
