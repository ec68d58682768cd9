// Builds and reads the parts of a point.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "svgdb/v1/point.pb.h"

namespace svgdb::client {

// The number 7 and the text "7" are different ids.
v1::PointId NumberId(uint64_t number);
v1::PointId TextId(std::string_view text);

// Returns the vector in its packed form, which is the fastest to send.
v1::Vector PackVector(std::span<const float> values);

// These three make the values of Point.vectors. `rows` holds rows of `dimension` one after another.
v1::VectorValue DenseValue(std::span<const float> values);
v1::VectorValue SparseValue(std::span<const uint32_t> indices, std::span<const float> values);
v1::VectorValue MultiValue(std::span<const float> rows, uint32_t dimension);

// Returns the coordinates, whichever form the vector has.
std::vector<float> UnpackVector(const v1::Vector& vector);

}  // namespace svgdb::client
