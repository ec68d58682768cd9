// The JSON parsing that payloads and filters share. Not part of the public interface.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "svgdb/v1/point.pb.h"

namespace svgdb::client::internal {

// The API's limit on the nesting of payloads and of filters.
inline constexpr size_t kMaxNesting = 32;

// Parses a JSON object without recursion, by the rules of PayloadFromJson() but with up to
// `max_depth` levels of objects and lists. Errors start with `subject`.
//
// Integers anywhere under a key that equals `id_key` are point ids, from 0 to 2^64 - 1. Their
// int_value holds the same 64 bits, and must be cast back to uint64_t.
absl::StatusOr<v1::Payload> ParseJsonObject(std::string_view json, const char* subject,
                                            size_t max_depth, const char* id_key = nullptr);

// Returns "a list", "a number" and so on, for an error message.
const char* KindName(const v1::Value& value);

using Field = google::protobuf::Map<std::string, v1::Value>::value_type;

// Returns the fields sorted by key. A protobuf map's own order changes from run to run.
std::vector<const Field*> SortedFields(const v1::Payload& object);

}  // namespace svgdb::client::internal
