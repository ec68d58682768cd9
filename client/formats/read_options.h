// The options that say how a file is read.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/formats/file_format.h"

namespace svgdb::client {

// How a cell protects the delimiters and line ends inside its own text.
enum class Quoting {
  kDouble,     // The cell is in double quotes, as in RFC 4180.
  kNone,       // There is no protection: a quote is a character like any other.
  kBackslash,  // The cell uses escapes, as in the text format of PostgreSQL's COPY.
};

// The notation of the values in a table.
enum class Dialect { kPlain, kPython, kPostgres };

// Each member is the flag of the same name in docs/files.md, and errors name that flag. A member
// that is left empty is detected from the file.
struct ReadOptions {
  std::optional<FileFormat> format = std::nullopt;

  // The encoding applies only to text files.
  std::optional<std::string> encoding = std::nullopt;
  std::optional<std::string> id_column = std::nullopt;
  bool no_id_column = false;
  std::optional<std::string> vector_column = std::nullopt;
  // Each entry of the next three lists is a name, "FIRST..LAST" or "PREFIX*".
  std::vector<std::string> coordinate_columns = {};
  std::vector<std::string> payload_columns = {};
  std::vector<std::string> text_columns = {};
  bool no_payload = false;
  // The entries have the same forms as those of `text_columns`.
  std::vector<std::string> number_columns = {};
  // Each entry is "FORMAT" or "COLUMN=FORMAT".
  std::vector<std::string> date_formats = {};
  std::optional<Dialect> dialect = std::nullopt;
  // The names of the columns of a table that has no header. It implies `no_header`.
  std::vector<std::string> column_names = {};

  // Whether JSON rows may have named vectors. It is no flag, but says what the caller can take.
  bool named_vectors = false;

  // The remaining options are for CSV and TSV.
  std::optional<char> delimiter = std::nullopt;
  std::optional<char> decimal_mark = std::nullopt;
  bool no_header = false;
  std::optional<Quoting> quoting = std::nullopt;
};

}  // namespace svgdb::client
