// Vectors of every kind as JSON, and their declarations as words, for flags and files.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/formats/row.h"
#include "svgdb/v1/collection.pb.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::cli {

using VectorMap = google::protobuf::Map<std::string, v1::VectorValue>;

// Reads a list of numbers as a dense vector, a list of such lists as a multi-vector, and null as
// none. A sparse vector is {"indices": [3, 7], "values": [0.5, 1]} or {"3": 0.5, "7": 1}. An
// error's message is meant to follow the value's name, as in "[3] is ...".
absl::StatusOr<v1::VectorValue> ParseVectorValue(const std::string& json);

// Reads vectors by name. Errors start with the name at fault.
absl::Status ParseVectors(std::span<const client::Field> members, VectorMap& vectors);

// Returns JSON that ParseVectorValue() reads back bit for bit, unless `max_values` cuts its lists.
std::string FormatVectorValue(const v1::VectorValue& value, size_t max_values = SIZE_MAX);

// Formats the vectors of a point in order of name. An unnamed one that is not empty is "".
std::vector<client::Field> FormatVectors(const v1::Vector& unnamed, const VectorMap& named,
                                         size_t max_values = SIZE_MAX);

// Reads a name and then words between colons, in any order, as in body:384:cosine:float16.
absl::StatusOr<v1::VectorSpec> ParseVectorSpec(const std::string& text);
std::string FormatVectorSpec(const v1::VectorSpec& spec);

// Returns "dense", "sparse" or "multi".
std::string KindName(const v1::VectorSpec& spec);

}  // namespace svgdb::cli
