// The JSON objects that hold several rows, or one in a wrapping: the tables of pandas, and the
// answers of embedding services.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/json/json_text.h"
#include "client/formats/read_options.h"

namespace svgdb::client {

// What such an object holds.
struct JsonRecords {
  // Each is like one object of a JSON Lines file.
  std::vector<Members> rows;
  // The key that is the id of a row that has no "id".
  std::optional<std::string> id_key;
  // Whether the object answers one request of a batch, and so stands on a line among others.
  bool answers_request = false;
  // Set if that request failed: its id and the cause.
  std::optional<std::string> failure;
  // What the user should know about this reading.
  std::optional<std::string> note;
};

// Each of these returns nothing for an object of another shape. An error is a cause, with no file
// or line.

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
