#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/formats/file_format.h"

namespace svgdb::client {

// How the cells of a table keep delimiters and line ends apart from their own text.
enum class Quoting {
  kDouble,     // In double quotes, as in RFC 4180.
  kNone,       // They do not: a quote is a character like any other.
  kBackslash,  // By escapes, as in the text format of PostgreSQL's COPY.
};

// Whose notation the values are in.
enum class Dialect { kPlain, kPython, kPostgres };

// Says what a file does not. Each member is the flag of the same name in docs/files.md, and errors
// name that flag. What is left empty is found out from the file.
struct ReadOptions {
  std::optional<FileFormat> format = std::nullopt;

  // For text files.
  std::optional<std::string> encoding = std::nullopt;
  std::optional<std::string> id_column = std::nullopt;
  bool no_id_column = false;
  std::optional<std::string> vector_column = std::nullopt;
  // Each entry of these three is a name, "FIRST..LAST" or "PREFIX*".
  std::vector<std::string> coordinate_columns = {};
  std::vector<std::string> payload_columns = {};
  std::vector<std::string> text_columns = {};
  bool no_payload = false;
  // Entries as in `text_columns`.
  std::vector<std::string> number_columns = {};
  // Each is "FORMAT" or "COLUMN=FORMAT".
  std::vector<std::string> date_formats = {};
  std::optional<Dialect> dialect = std::nullopt;
  // The names of the columns of a table that has no header. It implies `no_header`.
  std::vector<std::string> column_names = {};

  // For CSV and TSV.
  std::optional<char> delimiter = std::nullopt;
  std::optional<char> decimal_mark = std::nullopt;
  bool no_header = false;
  std::optional<Quoting> quoting = std::nullopt;
};

}  // namespace svgdb::client
