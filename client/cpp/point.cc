#include "client/cpp/point.h"

#include <bit>
#include <string>

namespace svgdb::client {

static_assert(std::endian::native == std::endian::little, "packed vectors are copied as they are");

v1::PointId NumberId(uint64_t number) {
  v1::PointId id;
  id.set_number(number);
  return id;
}

v1::PointId TextId(std::string_view text) {
  v1::PointId id;
  id.set_text(std::string(text));
  return id;
}

v1::Vector PackVector(std::span<const float> values) {
  v1::Vector vector;
  vector.mutable_packed()->assign(reinterpret_cast<const char*>(values.data()),
                                  values.size_bytes());
  return vector;
}

v1::VectorValue DenseValue(std::span<const float> values) {
  v1::VectorValue value;
  *value.mutable_dense() = PackVector(values);
  return value;
}

v1::VectorValue SparseValue(std::span<const uint32_t> indices, std::span<const float> values) {
  v1::VectorValue value;
  value.mutable_sparse()->mutable_indices()->Add(indices.begin(), indices.end());
  value.mutable_sparse()->mutable_values()->Add(values.begin(), values.end());
  return value;
}

v1::VectorValue MultiValue(std::span<const float> rows, uint32_t dimension) {
  v1::VectorValue value;
  value.mutable_multi()->set_dimension(dimension);
  *value.mutable_multi()->mutable_rows() = PackVector(rows);
  return value;
}

std::vector<float> UnpackVector(const v1::Vector& vector) {
  if (vector.packed().empty()) return {vector.values().begin(), vector.values().end()};
  std::vector<float> values(vector.packed().size() / sizeof(float));
  vector.packed().copy(reinterpret_cast<char*>(values.data()), values.size() * sizeof(float));
  return values;
}

}  // namespace svgdb::client
