// The stored form of a vector, which docs/storage.md describes. It says enough about its field for
// a repair to keep the vector when the catalog is lost.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/points/schema.h"

namespace svgdb {

// The value must be valid for the field.
void AppendStoredVector(std::string& out, const FieldSpec& field, const VectorValue& value);

// The size of one stored vector of the field that has this many values and indices.
uint64_t StoredVectorBytes(const FieldSpec& field, uint64_t numbers);

// Returns nothing if `bytes` is not a vector of the field. The result borrows from `buffer`.
std::optional<VectorValue> DecodeStoredVector(const FieldSpec& field, std::string_view bytes,
                                              VectorBuffer& buffer);

// Infers a field from one of its stored vectors, with no name and the default metric. Returns
// nothing if the bytes are not a vector.
std::optional<FieldSpec> FieldOfStoredVector(FieldId id, std::string_view bytes);

// Whether `bytes` is a vector of the field.
bool IsStoredVectorOf(const FieldSpec& field, std::string_view bytes);

}  // namespace svgdb
