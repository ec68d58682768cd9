// One vector of any kind.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace svgdb {

// The numeric values are part of the stored format.
enum class VectorKind : uint8_t { kDense = 1, kSparse = 2, kMulti = 3 };

inline constexpr size_t kMaxSparseEntries = 65'536;
// The most rows times columns in a multi-vector.
inline constexpr size_t kMaxMultiValues = size_t{1} << 19;

// Memory that a VectorValue can borrow.
struct VectorBuffer {
  std::vector<float> values;
  std::vector<uint32_t> indices;
};

// The numbers are borrowed, unless there is an `owner`.
struct VectorValue {
  // Returns a value of the same kind whose numbers are those of `buffer`.
  VectorValue With(VectorBuffer buffer) const {
    auto own = std::make_shared<const VectorBuffer>(std::move(buffer));
    return {own->values, kind, columns, own->indices, own};
  }
  // Returns a value that borrows nothing.
  VectorValue Copy() const {
    return With({{values.begin(), values.end()}, {indices.begin(), indices.end()}});
  }

  size_t bytes() const { return values.size_bytes() + indices.size_bytes(); }

  // A multi-vector has its rows one after another.
  std::span<const float> values{};
  VectorKind kind = VectorKind::kDense;
  // The length of a multi-vector's rows.
  uint32_t columns = 0;
  // For a sparse vector: the index of each value, in ascending order.
  std::span<const uint32_t> indices{};
  std::shared_ptr<const VectorBuffer> owner{};
};

}  // namespace svgdb
