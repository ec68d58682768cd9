#include "server/engine/validate.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>

#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/payload/payload.h"

namespace svgdb {
namespace {

bool IsAllowed(float value) { return std::abs(value) <= kMaxMagnitude; }

// This refuses -0 too, because a stored bit could not return it as it was written.
absl::Status CheckBits(std::span<const float> vector) {
  const auto bad = std::ranges::find_if(
      vector, [](float x) { return x != 1 && std::bit_cast<uint32_t>(x) != 0; });
  if (bad == vector.end()) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("[%d] is %g but under the hamming metric a coordinate must be 0 or 1",
                      bad - vector.begin(), *bad));
}

absl::Status CheckRow(std::span<const float> vector, Metric metric) {
  if (metric == Metric::kHamming) return CheckBits(vector);
  // Without its sign a float orders as its bits do, and NaN is the largest.
  int32_t largest = 0;
#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < vector.size(); ++i) {
    const int32_t magnitude = std::bit_cast<int32_t>(vector[i]) & INT32_MAX;
    largest = magnitude > largest ? magnitude : largest;
  }
  if (largest > std::bit_cast<int32_t>(kMaxMagnitude)) {
    const auto bad = std::ranges::find_if_not(vector, IsAllowed);
    return absl::InvalidArgumentError(
        absl::StrFormat("[%d] is %g but a coordinate must be finite and at most %g in magnitude",
                        bad - vector.begin(), *bad, kMaxMagnitude));
  }
  if (largest == 0 && metric == Metric::kCosine) {
    return absl::InvalidArgumentError(
        " is all zeros, which has no direction; under the cosine metric a vector must not be zero");
  }
  return absl::OkStatus();
}

absl::Status CheckSparse(const VectorValue& vector) {
  const std::span<const uint32_t> indices = vector.indices;
  if (indices.size() > kMaxSparseEntries) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" has %d indices but a sparse vector may have at most %d", indices.size(),
                        kMaxSparseEntries));
  }
  for (size_t i = 0; i < indices.size(); ++i) {
    if (i > 0 && indices[i] <= indices[i - 1]) {
      return absl::InvalidArgumentError(absl::StrFormat(
          " repeats the index %d; give each index once, such as with the sum of its values",
          indices[i]));
    }
    if (IsAllowed(vector.values[i])) continue;
    return absl::InvalidArgumentError(absl::StrFormat(
        " has %g at the index %d, but a value must be finite and at most %g in magnitude",
        vector.values[i], indices[i], kMaxMagnitude));
  }
  return absl::OkStatus();
}

const char* NameOf(VectorKind kind) {
  if (kind == VectorKind::kSparse) return "a sparse vector";
  return kind == VectorKind::kMulti ? "a multi-vector" : "a dense vector";
}

}  // namespace

absl::Status At(std::string_view path, const absl::Status& failure) {
  if (failure.ok()) return failure;
  return {failure.code(), std::string(path) + std::string(failure.message())};
}

absl::Status At(std::string_view list, size_t index, const absl::Status& failure) {
  if (failure.ok()) return failure;
  return At(absl::StrFormat("%s[%d]", std::string(list), index), failure);
}

absl::Status NestedTooDeep() {
  return absl::InvalidArgumentError(
      absl::StrFormat(" is nested deeper than the limit of %d levels", kMaxNesting));
}

absl::Status CheckRange(std::string_view field, uint64_t value, uint64_t largest) {
  if (value >= 1 && value <= largest) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("%s is %d but must be from 1 to %d", std::string(field), value, largest));
}

absl::Status CheckFieldPath(std::string_view path) {
  if (!path.empty() && path.size() <= kMaxFieldBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      " has %d bytes but a field's path must have from 1 to %d", path.size(), kMaxFieldBytes));
}

absl::Status CheckId(const PointId& id) {
  const auto* text = std::get_if<std::string>(&id);
  if (text == nullptr || (!text->empty() && text->size() <= kMaxIdBytes)) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat(
      " has %d bytes but a text id must have from 1 to %d", text->size(), kMaxIdBytes));
}

absl::Status CheckVector(const VectorValue& vector, const FieldSpec& field,
                         std::string_view collection) {
  const auto owner = [&] {
    const std::string of_field =
        field.name.empty() ? "" : "the vector " + Quote(field.name) + " of ";
    return of_field + "collection " + Quote(collection);
  };
  const bool is_sparse = field.kind == VectorKind::kSparse;
  if (is_sparse != (vector.kind == VectorKind::kSparse)) {
    return absl::InvalidArgumentError(absl::StrFormat(" is %s but %s takes %s", NameOf(vector.kind),
                                                      owner(), NameOf(field.kind)));
  }
  if (is_sparse) return CheckSparse(vector);

  const size_t dimension = field.space.dimension;
  const size_t size = vector.values.size();
  const bool has_rows = vector.kind == VectorKind::kMulti;
  if (const size_t width = has_rows ? vector.columns : size; width != dimension) {
    return absl::InvalidArgumentError(absl::StrFormat(
        " has %s%d values but %s takes %s%d; use the embedding model the %s was created for",
        has_rows ? "rows of " : "", width, owner(),
        field.kind == VectorKind::kMulti ? "rows of " : "", dimension,
        field.name.empty() ? "collection" : "vector"));
  }
  if (size == dimension) return CheckRow(vector.values, field.space.metric);
  const size_t most_rows = field.kind == VectorKind::kMulti ? kMaxMultiValues / dimension : 1;
  if (size == 0 || size % dimension != 0 || size > most_rows * dimension) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" has %d values but %s takes from 1 to %d whole rows of %d", size, owner(),
                        most_rows, dimension));
  }
  for (size_t row = 0; row < size / dimension; ++row) {
    SVGDB_RETURN_IF_ERROR(At(
        "", row, CheckRow(vector.values.subspan(row * dimension, dimension), field.space.metric)));
  }
  return absl::OkStatus();
}

absl::Status CheckPayloadSize(size_t bytes) {
  if (bytes <= kMaxPayloadBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat(" takes %d bytes but a point's payload may take at most %d (1 MiB)", bytes,
                      kMaxPayloadBytes));
}

}  // namespace svgdb
