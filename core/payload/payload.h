// Payloads: JSON objects, held and stored as MessagePack.
#pragma once

#include <cstddef>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"

namespace svgdb {

using Json = nlohmann::json;

inline constexpr size_t kMaxPayloadBytes = size_t{1} << 20;
inline constexpr size_t kMaxNesting = 32;
// The longest dotted path that a filter can name.
inline constexpr size_t kMaxFieldBytes = 256;

// The empty object is encoded as the empty string, so a point without a payload costs nothing.
std::string EncodePayload(const Json& object);

// `encoded` must have come from EncodePayload(), or have passed IsValidPayload().
Json DecodePayload(std::string_view encoded);

// Whether the bytes, which may be anything, are an object that a client could have sent.
bool IsValidPayload(std::string_view encoded);

// Calls `visit` with the dotted path of every field, at any depth, and its value. The
// elements of a list are visited after it, under the list's own path. Paths longer than
// kMaxFieldBytes are skipped.
void ForEachField(const Json& object,
                  absl::FunctionRef<void(const std::string& path, const Json& value)> visit);

// These visit the scalars, or only the strings, that ForEachField() would find under `path`,
// without decoding the payload or copying a string.
void ForEachScalarAt(std::string_view encoded, std::string_view path,
                     absl::FunctionRef<void(std::string_view)> visit_string,
                     absl::FunctionRef<void(const Json&)> visit_other);
void ForEachStringAt(std::string_view encoded, std::string_view path,
                     absl::FunctionRef<void(std::string_view)> visit);

// In KeepFields() and RemoveFields(), dots reach into objects and into objects in lists, as they do
// in filters. `paths` must be sorted.
Json KeepFields(const Json& object, std::span<const std::string> paths);
void RemoveFields(Json& object, std::span<const std::string> paths);

// Sets the field at a dotted path, and creates the objects on the way that are missing or null.
// If any other value is in the way, it returns that value's path instead.
std::optional<std::string> SetField(Json& object, std::string_view path, const Json& value);

}  // namespace svgdb
