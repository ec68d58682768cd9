// One row of a file, as the readers return it and the writers take it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace svgdb::client {

using RowId = std::variant<uint64_t, std::string>;

// A top-level field of a payload, or any other member of a JSON object.
struct Field {
  std::string name;
  std::string json;

  bool operator==(const Field&) const = default;
};

// What a file holds about one point.
struct Row {
  // Every row of a file has an id, or none has.
  std::optional<RowId> id = std::nullopt;
  // The values are rounded to float32. NaN and infinity pass through, for the server to reject.
  std::vector<float> vector = {};
  std::vector<Field> payload = {};
  // Where the row starts in a text file, from 1. It is 0 in a binary file.
  uint64_t line = 0;
  // The row's number from 1, in a JSON file whose rows need not have a line each. Otherwise 0.
  uint64_t record = 0;
  // In a file of named vectors, this takes the place of `vector`. Each has its value as JSON.
  std::optional<std::vector<Field>> vectors = std::nullopt;
};

}  // namespace svgdb::client
