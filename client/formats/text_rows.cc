#include "client/formats/text_rows.h"

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/formats/formats.h"

namespace svgdb::client {

absl::Status TextRows::ReadFirstRow() {
  lines_.Forget();
  SVGDB_TRY_ASSIGN(row_is_unread_, Read(row_));
  if (!row_is_unread_) return lines_.Error("the file has no rows");
  dimension_ = row_.vector.size();
  has_ids_ = row_.id.has_value();
  first_line_ = row_.line;
  if (dimension_ >= 1 && dimension_ <= kMaxFileDimension) return absl::OkStatus();
  return lines_.Error(row_.line, absl::StrCat("the vector has ", dimension_, " values; 1 to ",
                                              kMaxFileDimension, " are allowed"));
}

absl::StatusOr<const Row*> TextRows::Next() {
  if (std::exchange(row_is_unread_, false)) return &row_;
  row_.id.reset();
  row_.payload.clear();
  SVGDB_TRY_ASSIGN(const bool more, Read(row_));
  if (!more) return nullptr;
  if (row_.vector.size() != dimension_) {
    return lines_.Error(
        row_.line, absl::StrCat("the vector has ", row_.vector.size(), " values but that of line ",
                                first_line_, " has ", dimension_));
  }
  if (row_.id.has_value() != has_ids_) {
    return lines_.Error(row_.line,
                        absl::StrCat("this row has ", has_ids_ ? "no" : "an", " id but line ",
                                     first_line_, has_ids_ ? " has one" : " has none",
                                     "; give every row an id, or number them with --no-id-column"));
  }
  return &row_;
}

absl::Status TextRows::At(const Row& row, const std::string& name,
                          const absl::Status& failure) const {
  if (failure.ok()) return failure;
  return lines_.Error(row.line, absl::StrCat(Excerpt(name), failure.message()));
}

}  // namespace svgdb::client
