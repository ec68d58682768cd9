#include "client/formats/text_rows.h"

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/formats.h"

namespace svgdb::client {

std::string PlaceOf(const Row& row) {
  return absl::StrCat(row.record > 0 ? absl::StrCat("record ", row.record, " on ") : "", "line ",
                      row.line);
}

absl::Status TextRows::ReadFirstRow() {
  lines_.Forget();
  SVGDB_TRY_ASSIGN(row_is_unread_, Read(row_));
  if (!row_is_unread_) return lines_.Error(WhyEmpty());
  dimension_ = row_.vector.size();
  has_ids_ = row_.id.has_value();
  first_place_ = PlaceOf(row_);
  if (row_.vectors || (dimension_ >= 1 && dimension_ <= kMaxFileDimension)) return absl::OkStatus();
  return Error(row_, absl::StrCat("the vector has ", dimension_, " values; 1 to ",
                                  kMaxFileDimension, " are allowed"));
}

absl::StatusOr<const Row*> TextRows::Next() {
  if (std::exchange(row_is_unread_, false)) return &row_;
  row_.id.reset();
  row_.payload.clear();
  SVGDB_TRY_ASSIGN(const bool more, Read(row_));
  if (!more) return nullptr;
  if (row_.vector.size() != dimension_) {
    return Error(row_, absl::StrCat("the vector has ", row_.vector.size(), " values but that of ",
                                    first_place_, " has ", dimension_));
  }
  if (row_.id.has_value() != has_ids_) {
    return Error(row_, absl::StrCat("this row has ", has_ids_ ? "no" : "an", " id but ",
                                    first_place_, has_ids_ ? " has one" : " has none",
                                    "; give every row an id, or number them with --no-id-column"));
  }
  return &row_;
}

absl::Status TextRows::Error(const Row& row, const std::string& cause) const {
  return lines_.Error(absl::StrCat(PlaceOf(row), ": ", cause));
}

absl::Status TextRows::At(const Row& row, const std::string& name,
                          const absl::Status& failure) const {
  if (failure.ok()) return failure;
  return Error(row, absl::StrCat(Excerpt(name), failure.message()));
}

}  // namespace svgdb::client
