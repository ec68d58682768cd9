// Reads the JSON objects that hold several rows, or that wrap one row: the tables of pandas, and
// the responses of embedding services.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/json/json_text.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

// The rows that one JSON object holds.
struct JsonRecords {
  // Each row has the members that one object of a JSON Lines file would have.
  std::vector<Members> rows;
  // The key that is the id of a row that has no "id".
  std::optional<std::string> id_key;
  // Whether the object is one line of a batch job's output, and so answers one request.
  bool answers_request = false;
  // If the request failed, its id and the cause.
  std::optional<std::string> failure;
  // A note for the user on how the object was read.
  std::optional<std::string> note;
};

// The two readers below return nothing for an object of another shape. Their errors name no file or
// line.

// Reads a response of OpenAI, Cohere, Gemini, Vertex AI, Ollama or a service like them, or a line
// of the output of a batch job. The vector gets the key `vector_key`.
absl::StatusOr<std::optional<JsonRecords>> ReadServiceOutput(const Members& object,
                                                             const std::string& vector_key);

// Reads pandas's orients "columns", "index", "split" and "table", an object with a list for each
// column, or an object with a list of rows under one key.
absl::StatusOr<std::optional<JsonRecords>> ReadJsonTable(const Members& object,
                                                         const ReadOptions& options);

// Returns the vectors that a service has nested in this value, each as a JSON list.
std::vector<std::string> NestedVectors(const std::string& json);

}  // namespace svgdb::client
