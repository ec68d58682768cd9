// The output of `svgdb search`.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cli/output.h"
#include "client/cli/point_format.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cli {

// Prints the results of a search as they arrive: a line of JSON for each query, or a table with a
// row for each hit.
class ResultPrinter {
 public:
  // With `numbered`, the table says which query each row answers.
  ResultPrinter(const v1::SearchRequest& request, bool json, bool numbered);

  absl::Status Print(const v1::SearchResponse& response);

 private:
  using Hits = google::protobuf::RepeatedPtrField<v1::Hit>;

  std::string ToJson(const v1::SearchResult& result) const;
  std::string ToJson(const Hits& hits) const;
  void AddToTable(const v1::SearchResult& result);
  // Each row starts with the cells in `start`.
  void AddRows(const std::vector<std::string>& start, const Hits& hits);

  const PointFormat format_;
  const bool json_;
  const bool numbered_;
  const bool grouped_;
  const bool scored_;
  uint64_t query_ = 0;
  Table table_;
};

}  // namespace svgdb::cli
