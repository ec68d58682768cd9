// The vector fields of a collection, which the API calls its vectors. Payloads need no schema.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "core/distance/metric.h"
#include "core/points/vector_value.h"

namespace svgdb {

// A collection never gives a number to a second field, so nothing of a dropped field can turn up in
// a new one with the same name.
using FieldId = uint32_t;

// The field of a collection that was created with a dimension. Its name is "".
inline constexpr FieldId kDefaultField = 0;

inline constexpr size_t kMaxFields = 16;

struct FieldSpec {
  bool operator==(const FieldSpec&) const = default;

  // Whether reading a value back needs the disk.
  bool IsOnDisk() const { return kind != VectorKind::kDense || space.on_disk; }

  std::string name;
  // A sparse field has the dimension 0. That of a multi-vector is the length of its rows.
  VectorSpace space;
  VectorKind kind = VectorKind::kDense;
  FieldId id = kDefaultField;
};

// Returns InvalidArgument unless the field's settings go together. The message starts with the
// setting at fault, as in ".dimension is 0".
absl::Status CheckField(const FieldSpec& field);

struct Schema {
  // The schema of a collection that was created with a dimension and a metric.
  static Schema OfOneVector(const VectorSpace& space) { return {{{.name = "", .space = space}}}; }

  // Both return null if there is no such field.
  const FieldSpec* Named(std::string_view name) const {
    const auto found = std::ranges::find(fields, name, &FieldSpec::name);
    return found == fields.end() ? nullptr : &*found;
  }
  const FieldSpec* Find(FieldId id) const {
    const auto found = std::ranges::find(fields, id, &FieldSpec::id);
    return found == fields.end() ? nullptr : &*found;
  }

  // Gives the field the next number.
  void Add(FieldSpec field) {
    field.id = next_id++;
    fields.push_back(std::move(field));
  }

  // Returns this schema with the changes that service.proto describes for UpdateCollection. The new
  // fields must be valid.
  absl::StatusOr<Schema> With(std::span<const FieldSpec> added,
                              std::span<const std::string> dropped) const;

  // Says which vectors there are, as in: the collection has "a" and "b".
  std::string Describe() const;

  // Rises with each field that is added or dropped.
  uint64_t revision() const { return uint64_t{2} * next_id - fields.size(); }
  // Whether this is an unchanged result of OfOneVector(), which every release can store and serve.
  bool IsPlain() const { return next_id == 1 && fields.size() == 1; }
  bool HasVectorsOnDisk() const { return std::ranges::any_of(fields, &FieldSpec::IsOnDisk); }

  bool operator==(const Schema&) const = default;

  // In order of number. Their names are distinct.
  std::vector<FieldSpec> fields;
  FieldId next_id = 1;
};

}  // namespace svgdb
