// What import and search share in sending a file in batches.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/status.h"

namespace svgdb::cli {

// Large enough to spread the cost of a call and a sync, and small enough for steady progress.
inline constexpr size_t kBatchBytes = 4'000'000;
inline constexpr size_t kBatchRows = 2'000;

// Rewords the failure of a batch in the file's terms. Where the server names an element of `list`,
// as in "points[3].vector", the result names its row.
absl::Status NameRow(const absl::Status& status, const std::string& list, const std::string& path,
                     uint64_t first_row);

}  // namespace svgdb::cli
