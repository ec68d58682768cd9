// The base class of the readers of text formats.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/vector_reader.h"

namespace svgdb::client {

// Returns "line 7", or "record 3 on line 1" for a row that may share its line.
std::string PlaceOf(const Row& row);

// The first row sets the dimension and whether rows have ids, and every later row must agree.
class TextRows : public VectorReader {
 public:
  size_t dimension() const final { return dimension_; }
  std::optional<double> Progress() const final { return lines_.Progress(); }
  std::vector<std::string> Notes() const override { return lines_.notes(); }
  absl::StatusOr<const Row*> Next() final;

  // Call this once, before any other method.
  absl::Status ReadFirstRow();

 protected:
  explicit TextRows(LineReader lines) : lines_(std::move(lines)) {}

  // Fills `row`, which has no id and no payload yet. Returns false at the end of the file.
  virtual absl::StatusOr<bool> Read(Row& row) = 0;

  // Says why a file gave no row.
  virtual std::string WhyEmpty() const { return "the file has no rows"; }

  // Returns InvalidArgument, as "FILE: PLACE: CAUSE".
  absl::Status Error(const Row& row, const std::string& cause) const;

  // Prefixes a failure with the file, the line and the name of a column or key. The failure's
  // message must be written to follow that name, as in " is ...".
  absl::Status At(const Row& row, const std::string& name, const absl::Status& failure) const;

  LineReader lines_;

 private:
  Row row_;
  bool row_is_unread_ = false;
  size_t dimension_ = 0;
  bool has_ids_ = false;
  std::string first_place_;
};

}  // namespace svgdb::client
