// The searchable fields of a collection. Payloads need no schema.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/distance/metric.h"

namespace svgdb {

// A field's position in its schema.
using FieldId = size_t;

// The position of the field named "" in a schema made by Schema::OfOneVector(). The API's one
// vector for each point belongs to this field.
inline constexpr FieldId kDefaultField = 0;

// A field that holds one dense vector for each point.
struct FieldSpec {
  std::string name;
  VectorSpace space;
};

struct Schema {
  // The schema of a collection that was created with a dimension and a metric.
  static Schema OfOneVector(const VectorSpace& space) { return {{{.name = "", .space = space}}}; }

  std::optional<FieldId> Find(std::string_view name) const {
    const auto found = std::ranges::find(fields, name, &FieldSpec::name);
    if (found == fields.end()) return std::nullopt;
    return found - fields.begin();
  }

  const VectorSpace& space(FieldId field) const { return fields[field].space; }

  bool HasVectorsOnDisk() const {
    return std::ranges::any_of(fields, [](const FieldSpec& field) { return field.space.on_disk; });
  }

  std::vector<FieldSpec> fields;  // Their names are distinct.
};

}  // namespace svgdb
