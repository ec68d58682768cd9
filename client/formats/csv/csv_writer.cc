#include "client/formats/csv/csv_writer.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/formats/columns.h"
#include "client/formats/csv/csv_cell.h"
#include "client/formats/csv/csv_record.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

// A spreadsheet holds no more columns than this.
constexpr size_t kMaxColumns = 16384;
constexpr size_t kMaxHeaderBytes = 1U << 20U;

// The columns are known only after the last row, so rows wait on disk and are padded at the end.
class CsvWriter final : public VectorWriter {
 public:
  CsvWriter(std::unique_ptr<OutputFile> file, char delimiter)
      : file_(std::move(file)),
        delimiter_(delimiter),
        header_(std::string("id") + delimiter + "vector") {}

  absl::Status Write(const Row& row) override {
    std::vector<std::string> cells;
    for (const Field& field : row.payload) {
      SVGDB_TRY_ASSIGN(const size_t position, PositionOf(field.name));
      cells.resize(std::max(cells.size(), position + 1));
      cells[position] = QuoteCell(JsonToCell(field.json));
    }
    const auto* text_id = std::get_if<std::string>(&*row.id);
    std::string line = text_id != nullptr ? QuoteCell(TextToCell(*text_id))
                                          : std::to_string(std::get<uint64_t>(*row.id));
    (line += delimiter_) += QuoteCell(FormatNumberList(row.vector));
    for (const std::string& cell : cells) (line += delimiter_) += cell;

    const Size size{line.size(), cells.size()};
    SVGDB_TRY(file_->Defer({reinterpret_cast<const char*>(&size), sizeof(size)}));
    ++rows_;
    return file_->Defer(line);
  }

  absl::Status Finish() override {
    SVGDB_TRY(file_->Write(header_ + "\n"));
    std::string line;
    for (uint64_t row = 0; row < rows_; ++row) {
      Size size{};
      SVGDB_TRY(file_->ReadDeferred({reinterpret_cast<char*>(&size), sizeof(size)}));
      line.resize(size.bytes);
      SVGDB_TRY(file_->ReadDeferred(line));
      line.append(positions_.size() - size.fields, delimiter_);
      SVGDB_TRY(file_->Write(line += '\n'));
    }
    return file_->Commit();
  }

 private:
  struct Size {
    size_t bytes;
    size_t fields;
  };

  absl::StatusOr<size_t> PositionOf(const std::string& field) {
    const auto [entry, added] = positions_.try_emplace(field, positions_.size());
    if (added) (header_ += delimiter_) += QuoteCell(TextToCell(ColumnOfField(field)));
    if (positions_.size() + 2 > kMaxColumns || header_.size() > kMaxHeaderBytes) {
      return file_->Error(absl::StrCat("the payloads need more than ", kMaxColumns,
                                       " columns or 1 MiB of names; use .jsonl, or --fields"));
    }
    return entry->second;
  }

  const std::unique_ptr<OutputFile> file_;
  const char delimiter_;
  std::string header_;
  std::map<std::string, size_t> positions_;  // Each field's index among the payload columns.
  uint64_t rows_ = 0;
};

}  // namespace

std::unique_ptr<VectorWriter> MakeCsvWriter(std::unique_ptr<OutputFile> file, char delimiter) {
  return std::make_unique<CsvWriter>(std::move(file), delimiter);
}

}  // namespace svgdb::client
