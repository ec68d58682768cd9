#include "core/quantization/principal_components.h"

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <random>

#include "core/base/cache_lines.h"

namespace svgdb {
namespace {

// A vector counts as being at most this many units from the centre.
constexpr double kMaxSampleLength = 4;
constexpr double kMinUnit = 1e-18;
// The covariance is summed over this many vectors at a time, which then fit the cache as bytes.
constexpr size_t kCovarianceChunk = 512;
constexpr int kPowerIterations = 3;

Eigen::VectorXd InDoubles(const ScaledVector& vector, Eigen::Index dimension) {
  return Eigen::Map<const Eigen::VectorXf>(vector.values, dimension).cast<double>() * vector.gain;
}

double Median(std::vector<double> values) {
  std::ranges::nth_element(values, values.begin() + values.size() / 2);
  return values[values.size() / 2];
}

// The median of each coordinate, over a few vectors, is a first centre that no outlier can move.
Eigen::VectorXd RoughCentre(std::span<const ScaledVector> sample, Eigen::Index dimension) {
  constexpr size_t kVectors = 63;
  Eigen::VectorXd centre(dimension);
  std::vector<double> values(kVectors);
  for (Eigen::Index i = 0; i < dimension; ++i) {
    for (size_t j = 0; j < kVectors; ++j) {
      const ScaledVector& vector = sample[j * sample.size() / kVectors];
      values[j] = vector.values[i] * vector.gain;
    }
    centre[i] = Median(values);
  }
  return centre;
}

// Adds the lower triangle of the second moments of the chunk's columns. The products are taken of
// bytes, which is many times faster than Eigen's portable code for floats.
void AddMoments(const Eigen::MatrixXf& chunk, const Kernels& kernels, Eigen::MatrixXf& moments) {
  const Eigen::MatrixXf coordinates = chunk.transpose();
  const Eigen::Index dimension = chunk.rows();
  CacheLines<int8_t> bytes(dimension * kCovarianceChunk);
  std::vector<const int8_t*> codes(dimension);
  Eigen::ArrayXf steps(dimension);
  for (Eigen::Index i = 0; i < dimension; ++i) {
    int8_t* const code = &bytes[i * kCovarianceChunk];
    steps[i] = kernels.round_to_bytes(coordinates.col(i).data(), kCovarianceChunk, code).step;
    codes[i] = code;
  }
  // A constant coordinate has a step whose products would be denormal, and slow.
  steps = (steps < 1e-15F).select(0, steps);
  Eigen::ArrayXi products(dimension + 3);
  for (Eigen::Index i = 0; i < dimension; ++i) {
    const Eigen::Index count = dimension - i;
    kernels.dot_sq8(codes[i], &codes[i], count, kCovarianceChunk, products.data());
    moments.col(i).tail(count).array() +=
        steps[i] * steps.tail(count) * products.head(count).cast<float>();
  }
}

// Orthogonal iteration sorts the directions well enough for their leading runs, at a small part of
// the cost of an eigendecomposition.
Eigen::MatrixXf LeadingDirections(const Eigen::MatrixXf& covariance, Eigen::Index count,
                                  Cancelled cancelled) {
  std::mt19937 random(1);
  Eigen::MatrixXf directions(covariance.rows(), count);
  for (float& entry : directions.reshaped()) entry = static_cast<int32_t>(random());
  for (int round = 0; round < kPowerIterations && !cancelled(); ++round) {
    const Eigen::HouseholderQR<Eigen::MatrixXf> qr(covariance * directions);
    directions = qr.householderQ() * Eigen::MatrixXf::Identity(covariance.rows(), count);
  }
  return directions;
}

}  // namespace

std::optional<PrincipalComponents> FindPrincipalComponents(std::span<const ScaledVector> sample,
                                                           size_t dimension, size_t count,
                                                           const Kernels& kernels,
                                                           Cancelled cancelled) {
  const auto size = static_cast<Eigen::Index>(dimension);
  Eigen::VectorXd centre = RoughCentre(sample, size);
  const auto typical_length = [&] {
    std::vector<double> lengths;
    for (size_t i = 0; i < sample.size(); i += 1 + sample.size() / 512)
      lengths.push_back((InDoubles(sample[i], size) - centre).norm());
    return Median(std::move(lengths));
  };
  double unit = typical_length();
  if (!(unit > kMinUnit)) return std::nullopt;
  Eigen::VectorXd offset(size);
  const auto set_offset = [&](const ScaledVector& vector) {
    offset = Eigen::Map<const Eigen::VectorXf>(vector.values, size).cast<double>() * vector.gain -
             centre;
    offset /= std::max(unit, offset.norm() / kMaxSampleLength);
  };
  Eigen::VectorXd sum = Eigen::VectorXd::Zero(size);
  for (const ScaledVector& vector : sample) {
    set_offset(vector);
    sum += offset;
  }
  centre += sum * (unit / static_cast<double>(sample.size()));
  unit = typical_length();
  if (!(unit > std::max(kMinUnit, 1e-5 * centre.norm()))) return std::nullopt;

  Eigen::MatrixXf moments = Eigen::MatrixXf::Zero(size, size);
  Eigen::MatrixXf chunk(size, kCovarianceChunk);
  for (size_t first = 0; first < sample.size() && !cancelled(); first += kCovarianceChunk) {
    chunk.setZero();
    for (size_t i = first; i < std::min(sample.size(), first + kCovarianceChunk); ++i) {
      set_offset(sample[i]);
      chunk.col(static_cast<Eigen::Index>(i - first)) = offset.cast<float>();
    }
    AddMoments(chunk, kernels, moments);
  }
  const Eigen::MatrixXf directions =
      LeadingDirections(moments.selfadjointView<Eigen::Lower>(),
                        static_cast<Eigen::Index>(std::min(count, dimension)), cancelled);
  if (cancelled()) return std::nullopt;
  const Eigen::VectorXf in_units = (centre / unit).cast<float>();
  return PrincipalComponents{unit,
                             {in_units.begin(), in_units.end()},
                             {directions.data(), directions.data() + directions.size()}};
}

}  // namespace svgdb
