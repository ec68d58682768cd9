// Batch sizes and error locations for the commands that send a file: import and search.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "absl/status/status.h"
#include "client/formats/row.h"

namespace svgdb::cli {

// A batch is large enough to amortize a call and a sync, and small enough for steady progress.
inline constexpr size_t kBatchBytes = 4'000'000;
inline constexpr size_t kBatchRows = 2'000;

// Where a user finds a row: at a line of a text file, at a record of a JSON array or object, or at
// a row of a binary file.
struct Place {
  // `row_number` counts from 0.
  Place(const client::Row& row, uint64_t row_number);

  // Returns `failure` as "FILE: line 7: CAUSE".
  absl::Status Name(const std::string& path, const absl::Status& failure) const;

  const char* unit = "row";
  uint64_t number;
};

// Rewords the failure of a batch in the file's terms. Where the server names an element of `list`,
// as in "points[3].vector", the result gives that row's location in the file instead.
absl::Status NamePlace(const absl::Status& status, const std::string& list, const std::string& path,
                       std::span<const Place> places);

}  // namespace svgdb::cli
