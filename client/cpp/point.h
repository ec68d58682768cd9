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

// Returns the coordinates, whichever form the vector has.
std::vector<float> UnpackVector(const v1::Vector& vector);

}  // namespace svgdb::client
