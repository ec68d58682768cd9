// Reads the JSON forms that have rules of their own: ids, vectors and payloads.
#pragma once

#include <simdjson.h>

#include <string_view>

#include "absl/status/statusor.h"
#include "server/http/json/wire.h"

namespace svgdb::http {

using JsonValue = simdjson::ondemand::value;
using JsonType = simdjson::ondemand::json_type;

// All functions here throw simdjson_error for text that is not JSON. The message of a failure that
// they return continues the name of the value, as in " is ...".

absl::Status WrongKind(JsonValue value, std::string_view wanted);

absl::StatusOr<uint64_t> ReadUnsigned(JsonValue value, uint64_t largest);
absl::StatusOr<double> ReadNumber(JsonValue value);
absl::StatusOr<std::string_view> ReadString(JsonValue value);
// Takes either alphabet of base64.
absl::StatusOr<std::string> ReadBase64(JsonValue value);

// Calls `read` with each element of a list. It stops once `out` is too large for a request.
absl::Status ForEachElement(JsonValue list, WireWriter& out,
                            absl::FunctionRef<absl::Status(JsonValue)> read);
// Writes an object as the map in field `number`. `read` writes the message of each value.
absl::Status ReadMap(JsonValue object, int number, WireWriter& out,
                     absl::FunctionRef<absl::Status(JsonValue)> read);

// Each writes the fields of one message: PointId, Vector, MultiVector and Payload. `depth` is the
// number of lists and objects of the payload around the value.
absl::Status ReadId(JsonValue value, WireWriter& out);
absl::Status ReadVector(JsonValue value, WireWriter& out);
absl::Status ReadMatrix(JsonValue value, WireWriter& out);
absl::Status ReadPayload(JsonValue value, WireWriter& out, size_t depth = 0);
// Writes the field of a VectorValue that holds a dense vector or a matrix.
absl::Status ReadVectorOrMatrix(JsonValue value, WireWriter& out);

}  // namespace svgdb::http
