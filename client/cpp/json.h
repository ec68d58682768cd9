// Converts payloads and filters from JSON text, and payloads to JSON text.
#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "svgdb/v1/filter.pb.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::client {

// Parses a JSON object. A number with neither a fraction nor an exponent becomes an exact int64,
// and any other a double. Returns InvalidArgument for malformed JSON, an integer outside int64,
// a repeated key, or nesting deeper than 32.
absl::StatusOr<v1::Payload> PayloadFromJson(std::string_view json);

// Returns one line that PayloadFromJson() reads back exactly. Keys are sorted, and control
// characters are escaped.
std::string PayloadToJson(const v1::Payload& payload);
std::string ValueToJson(const v1::Value& value);

// Parses a filter such as {"color": "red", "price": {"$lt": 10}, "$or": [...]}. The operators are
// $eq $ne $lt $lte $gt $gte $in $nin $exists $and $or $not, and all entries of an object must
// hold. The key "$id" tests the point's own id, "$has_vector" the names of its vectors, a key such
// as "$$ref" names the field "$ref", and the operand {"$date": "2025-03-01T12:00:00Z"} compares
// instants. Returns InvalidArgument, naming the part at fault.
absl::StatusOr<v1::Filter> FilterFromJson(std::string_view json);

}  // namespace svgdb::client
