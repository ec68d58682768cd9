#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/formats/file_format.h"

namespace svgdb::client {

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

  // For CSV and TSV.
  std::optional<char> delimiter = std::nullopt;
  std::optional<char> decimal_mark = std::nullopt;
  bool no_header = false;
};

}  // namespace svgdb::client
