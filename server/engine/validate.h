// Checks on the values that users send. Each failure is an InvalidArgument. A check that is not
// given the name of the request's field leaves the start of its message for At() to fill in.
#pragma once

#include <cstdint>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/base/names.h"
#include "core/points/point_id.h"
#include "core/points/schema.h"

namespace svgdb {

// Puts the path of a field in front of a failure's message. Paths are built this way,
// from the inside out, so that valid input costs no strings.
absl::Status At(std::string_view path, const absl::Status& failure);
// Puts "list[index]" in front of a failure's message.
absl::Status At(std::string_view list, size_t index, const absl::Status& failure);

template <typename T>
absl::StatusOr<T> At(std::string_view path, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return At(path, result.status());
}

template <typename T>
absl::StatusOr<T> At(std::string_view list, size_t index, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return At(list, index, result.status());
}

// The error for a payload or a filter that is nested deeper than kMaxNesting.
absl::Status NestedTooDeep();

absl::Status CheckRange(std::string_view field, uint64_t value, uint64_t largest);
absl::Status CheckFieldPath(std::string_view path);
absl::Status CheckId(const PointId& id);
// For a query, or a vector to be stored, of a field of the collection with this name.
absl::Status CheckVector(const VectorValue& vector, const FieldSpec& field,
                         std::string_view collection);
absl::Status CheckPayloadSize(size_t bytes);

}  // namespace svgdb
