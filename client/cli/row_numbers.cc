#include "client/cli/row_numbers.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"

namespace svgdb::cli {

void RowNumbers::SkipPast(uint64_t id) {
  is_exhausted_ |= id == UINT64_MAX;
  if (!is_exhausted_) next_ = std::max(next_, id + 1);
}

absl::Status RowNumbers::SkipStoredIds(const client::Client& client,
                                       const std::string& collection) {
  constexpr uint32_t kIdsPerPage = 16384;
  v1::ScrollRequest request;
  request.set_collection(collection);
  request.set_limit(kIdsPerPage);
  request.mutable_projection();  // An empty projection asks for the ids alone.
  do {
    const absl::StatusOr<v1::ScrollResponse> page = client.Scroll(request);
    if (absl::IsNotFound(page.status()) && request.cursor().empty()) break;
    SVGDB_TRY(page.status());
    for (const v1::Point& point : page->points()) {
      // A scroll returns all numeric ids before any text id.
      if (point.id().has_text()) return absl::OkStatus();
      SkipPast(point.id().number());
    }
    request.set_cursor(page->next_cursor());
  } while (!request.cursor().empty());
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> RowNumbers::Take() {
  if (is_exhausted_) {
    return absl::OutOfRangeError(absl::StrCat("the id would be above ", UINT64_MAX, "; ",
                                              is_chosen_ ? "lower" : "give", " --first-id"));
  }
  const uint64_t id = next_;
  SkipPast(id);
  return id;
}

}  // namespace svgdb::cli
