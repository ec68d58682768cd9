// Keeps a scroll on the collection of its first page, whatever its name comes to mean.
#pragma once

#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb {

struct ScrolledCollection {
  // It is never used again, even if the name is.
  uint64_t number = 0;
  std::string name;
};

// Reads one page into the response, and returns the collection that the request's name meant. The
// cursors on both sides are bare positions, which are encoded ids.
using PageReader = absl::FunctionRef<absl::StatusOr<ScrolledCollection>(const v1::ScrollRequest&)>;

// Answers a Scroll through `read_page`, which fills `response`. The cursor that the client gets
// also names the collection, and a later page gives NotFound if that one is gone.
absl::Status ScrollOneCollection(const v1::ScrollRequest& request, v1::ScrollResponse& response,
                                 PageReader read_page);

absl::Status MalformedCursor();

}  // namespace svgdb
