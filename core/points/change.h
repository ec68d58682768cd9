// A write, as a value.
#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"

namespace svgdb {

// What a write does to one field of a point.
struct FieldValue {
  FieldValue(FieldId to, std::optional<VectorValue> vector) : field(to), value(std::move(vector)) {}
  // A dense vector for the default field.
  template <std::convertible_to<std::span<const float>> Values>
  // NOLINTNEXTLINE(google-explicit-constructor): a list of one vector reads as {vector}.
  FieldValue(const Values& values) : value(VectorValue{values}) {}

  FieldId field = kDefaultField;
  // Without a value, the point loses its vector.
  std::optional<VectorValue> value;
  // A request names the field, and its number is looked up from that. The name is borrowed.
  std::string_view name{};
};

// The fields are distinct. A single one needs no allocation.
using FieldValues = absl::InlinedVector<FieldValue, 1>;

// A payload that is left out stays as it is.
struct PointWrite {
  // Null if the write gives the field no value.
  const VectorValue* ValueOf(FieldId field) const {
    const auto found = std::ranges::find(vectors, field, &FieldValue::field);
    return found != vectors.end() && found->value.has_value() ? &*found->value : nullptr;
  }
  // Whether the write leaves the field as it is.
  bool Keeps(FieldId field) const {
    return !replaces_vectors && std::ranges::count(vectors, field, &FieldValue::field) == 0;
  }

  PointId id;
  // Borrowed values must outlive the change.
  FieldValues vectors{};
  // The result of EncodePayload().
  std::optional<std::string> payload{};
  // Whether the point loses the vectors that are left out. The write of a new point must set this,
  // or else have a value for the default field.
  bool replaces_vectors = false;
};

// The unit that storage and memory both apply atomically. A change is fully resolved: it names
// points by id, each at most once, and holds nothing that could be refused.
struct Change {
  std::vector<PointWrite> writes{};
  // Each of these points must exist.
  std::vector<PointId> deletes{};

  size_t size() const { return writes.size() + deletes.size(); }
};

}  // namespace svgdb
