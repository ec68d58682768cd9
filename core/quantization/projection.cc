#include "core/quantization/projection.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <numbers>
#include <numeric>
#include <random>

#include "core/base/bytes.h"

namespace svgdb {
namespace {

// Applies a random orthogonal matrix to `count` rows. Each round turns random pairs of rows by 45
// degrees, which doubles the number of old rows that a new one is made of.
void MixRows(std::vector<float>& rows, size_t count) {
  constexpr float kRootOfHalf = std::numbers::sqrt2_v<float> / 2;
  const size_t width = rows.size() / count;
  std::mt19937 random(1);
  std::vector<size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  for (size_t round = 0; round < 2 * std::bit_width(count); ++round) {
    std::ranges::shuffle(order, random);
    for (size_t pair = 0; pair + 1 < count; pair += 2) {
      float* const a = &rows[order[pair] * width];
      float* const b = &rows[order[pair + 1] * width];
#pragma omp simd
      for (size_t i = 0; i < width; ++i) {
        const float difference = (a[i] - b[i]) * kRootOfHalf;
        a[i] = (a[i] + b[i]) * kRootOfHalf;
        b[i] = difference;
      }
    }
  }
}

}  // namespace

Projection::Projection(size_t dimension, size_t row_bytes)
    : centre_(dimension), sums_(row_bytes * kLevelsPerByte) {
  entries_.resize(inputs() * outputs());
}

Projection::Projection(const PrincipalComponents& found, size_t row_bytes)
    : Projection(found.centre.size(), row_bytes) {
  unit_ = found.unit;
  centre_ = found.centre;
  const size_t count = ComponentsOf(row_bytes);
  std::vector<float> rows(count * dimension());
  if (count < dimension()) {
    std::copy_n(found.directions.begin(), rows.size(), rows.begin());
  } else {
    for (size_t i = 0; i < dimension(); ++i) rows[i * dimension() + i] = 1;
  }
  MixRows(rows, count);

  step_ = std::abs(std::ranges::max(rows, {}, [](float entry) { return std::abs(entry); })) /
          kMaxMatrixEntry;
  const size_t used = row_bytes - kTrailerBytes;
  for (size_t row = 0; row < count; ++row) {
    const size_t output = row / used * row_bytes + row % used;
    for (size_t i = 0; i < dimension(); ++i)
      Entry(output, i) = static_cast<int8_t>(std::lrint(rows[row * dimension() + i] / step_));
  }
  SumRows();
}

int8_t& Projection::Entry(size_t output, size_t input) {
  const size_t in_tile = output % kTileOutputs;
  return entries_[(output - in_tile) * inputs() + (input / 4 * kTileOutputs + in_tile) * 4 +
                  input % 4];
}

void Projection::SumRows() {
  for (size_t output = 0; output < outputs(); ++output) {
    for (size_t i = 0; i < inputs(); ++i) sums_[output] += Entry(output, i);
  }
}

void Projection::Apply(const float* values, const Kernels& kernels, float* components) const {
  thread_local std::vector<int8_t> buffer;
  std::vector<int8_t>& bytes = buffer;
  bytes.resize(inputs());
  std::fill(bytes.begin() + dimension(), bytes.end(), 0);
  const float step = kernels.round_to_bytes(values, dimension(), bytes.data()).step;
  kernels.project({entries_.data(), sums_.data(), step_, inputs(), outputs()}, bytes.data(), step,
                  components);
}

void Projection::Encode(std::string& out) const {
  AppendLittleEndian<uint32_t>(out, dimension());
  AppendLittleEndian<uint32_t>(out, row_bytes());
  AppendLittleEndian(out, unit_);
  AppendLittleEndian(out, step_);
  out += AsBytes<float>(centre_);
  out += AsBytes<int8_t>(entries_);
}

std::optional<Projection> Projection::Decode(std::string_view& bytes, size_t dimension) {
  const auto read = [&](auto&... values) { return (ConsumeLittleEndian(bytes, values) && ...); };
  uint32_t stored_dimension = 0;
  uint32_t row_bytes = 0;
  if (!read(stored_dimension, row_bytes) || stored_dimension != dimension || row_bytes == 0 ||
      row_bytes % kLineBytes != 0 || row_bytes > kMaxRowBytes) {
    return std::nullopt;
  }
  Projection projection(dimension, row_bytes);
  const auto read_finite = [&](float& value) { return read(value) && std::isfinite(value); };
  const auto read_entry = [&](int8_t& entry) {
    return read(entry) && std::abs(entry) <= kMaxMatrixEntry;
  };
  if (!read(projection.unit_) || !std::isnormal(projection.unit_) || projection.unit_ < 0 ||
      !read_finite(projection.step_) || !std::ranges::all_of(projection.centre_, read_finite) ||
      !std::ranges::all_of(projection.entries_, read_entry)) {
    return std::nullopt;
  }
  projection.SumRows();
  return projection;
}

}  // namespace svgdb
