#include "server/engine/validate.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"
#include "core/payload/payload.h"

namespace svgdb {
namespace {

// This refuses -0 too, because a stored bit could not return it as it was written.
absl::Status CheckBits(std::span<const float> vector) {
  const auto bad = std::ranges::find_if(
      vector, [](float x) { return x != 1 && std::bit_cast<uint32_t>(x) != 0; });
  if (bad == vector.end()) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("[%d] is %g but under the hamming metric a coordinate must be 0 or 1",
                      bad - vector.begin(), *bad));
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

absl::Status CheckName(std::string_view field, std::string_view name) {
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '-' || c == '.';
  };
  if (!name.empty() && name.size() <= kMaxNameBytes && std::ranges::all_of(name, allowed) &&
      name.front() != '-' && name.front() != '.') {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("%s is %s but must be 1 to %d ASCII letters, digits, '_', '-' and '.', "
                      "and not start with '-' or '.'",
                      std::string(field), Quote(name), kMaxNameBytes));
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

absl::Status CheckVector(std::span<const float> vector, const CollectionSpec& spec, FieldId field) {
  const VectorSpace& space = spec.schema.space(field);
  if (vector.size() != space.dimension) {
    return absl::InvalidArgumentError(
        absl::StrFormat(" has %d values but collection \"%s\" takes %d; "
                        "use the embedding model the collection was created for",
                        vector.size(), spec.name, space.dimension));
  }
  if (space.metric == Metric::kHamming) return CheckBits(vector);
  // Without its sign a float orders as its bits do, and NaN is the largest.
  int32_t largest = 0;
#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < vector.size(); ++i) {
    const int32_t magnitude = std::bit_cast<int32_t>(vector[i]) & INT32_MAX;
    largest = magnitude > largest ? magnitude : largest;
  }
  if (largest > std::bit_cast<int32_t>(kMaxMagnitude)) {
    const auto bad =
        std::ranges::find_if(vector, [](float x) { return !(std::abs(x) <= kMaxMagnitude); });
    return absl::InvalidArgumentError(
        absl::StrFormat("[%d] is %g but a coordinate must be finite and at most %g in magnitude",
                        bad - vector.begin(), *bad, kMaxMagnitude));
  }
  if (largest == 0 && space.metric == Metric::kCosine) {
    return absl::InvalidArgumentError(
        " is all zeros, which has no direction; under the cosine metric a vector must not be zero");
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
